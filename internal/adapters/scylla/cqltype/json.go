package cqltype

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// FromJSON reads one value as INSERT JSON and fromJson do, and gives nil for null.
func (t *Type) FromJSON(raw []byte) ([]byte, error) {
	if !utf8.Valid(raw) || !json.Valid(raw) {
		return nil, errInvalid
	}
	return t.fromValidJSON(bytes.TrimSpace(raw))
}

func (t *Type) fromValidJSON(raw []byte) ([]byte, error) {
	switch raw[0] {
	case 'n':
		return nil, nil
	case '[':
		return t.fromArray(raw)
	case '{':
		return t.fromObject(raw)
	case '"':
		var s string
		if json.Unmarshal(raw, &s) != nil || lostSurrogate(raw, s) {
			return nil, errUnsure
		}
		return t.fromText(s)
	case 't', 'f':
		if t.kind != boolean {
			return nil, errMismatch
		}
	default:
		if !t.exactNumber(string(raw)) {
			return nil, errUnsure
		}
	}
	return t.fromText(string(raw))
}

// lostSurrogate reports whether decoding raw may have replaced half a surrogate pair.
func lostSurrogate(raw []byte, decoded string) bool {
	return strings.ContainsRune(decoded, utf8.RuneError) && bytes.Contains(raw, []byte(`\u`))
}

// exactNumber reports whether a JSON number survives both stores' parsers, which
// turn all but 64-bit integers into doubles, ScyllaDB's without correct rounding.
func (t *Type) exactNumber(s string) bool {
	switch t.kind {
	case tinyint, smallint, integer, bigint, varint, decimal, timestamp:
		_, err := strconv.ParseInt(s, 10, 64)
		return err == nil
	case float, double:
		const exactDigits, exactPowerOfTen = 15, 22
		digits, scale, ok := splitNumber(s)
		return ok && s != "-0" && len(strings.TrimLeft(digits, "-0")) <= exactDigits && max(scale, -scale) <= exactPowerOfTen
	}
	return false
}

func (t *Type) fromArray(raw []byte) ([]byte, error) {
	var items []json.RawMessage
	if err := json.Unmarshal(raw, &items); err != nil {
		return nil, err
	}
	if t.kind != list && t.kind != set && t.kind != vector && (t.kind != tuple || len(items) != len(t.children)) {
		return nil, errUnsure
	}
	elements := make([][]byte, len(items))
	for i, item := range items {
		var err error
		if elements[i], err = t.child(i).fromValidJSON(item); err != nil {
			return nil, err
		}
	}
	return t.assemble(elements)
}

type member struct {
	name  string
	value json.RawMessage
}

func members(raw []byte) ([]member, error) {
	decoder := json.NewDecoder(bytes.NewReader(raw))
	if _, err := decoder.Token(); err != nil {
		return nil, err
	}
	var all []member
	for decoder.More() {
		token, err := decoder.Token()
		name, ok := token.(string)
		if err != nil || !ok || lostSurrogate(raw, name) {
			return nil, errUnsure
		}
		m := member{name: name}
		if err := decoder.Decode(&m.value); err != nil {
			return nil, err
		}
		all = append(all, m)
	}
	return all, nil
}

func (t *Type) fromObject(raw []byte) ([]byte, error) {
	all, err := members(raw)
	switch {
	case err != nil:
		return nil, err
	case t.kind == record:
		return t.recordFromMembers(all)
	case t.kind != mapping:
		return nil, errMismatch
	}
	var elements [][]byte
	for _, m := range all {
		key, err := t.children[0].fromMemberName(m.name)
		if err != nil {
			return nil, err
		}
		value, err := t.children[1].fromValidJSON(m.value)
		if err != nil {
			return nil, err
		}
		elements = append(elements, key, value)
	}
	return t.assemble(elements)
}

// fromMemberName reads a map's key, which is a JSON document unless it is native.
func (t *Type) fromMemberName(name string) ([]byte, error) {
	if t.kind >= list {
		return t.FromJSON([]byte(name))
	}
	return t.fromText(name)
}

func (t *Type) recordFromMembers(all []member) ([]byte, error) {
	elements, seen := make([][]byte, len(t.fields)), make([]bool, len(t.fields))
	for _, m := range all {
		// ScyllaDB takes a field's name as it stands, and Cassandra as an identifier.
		identifier := strings.ToLower(m.name)
		if len(m.name) > 1 && m.name[0] == '"' && strings.HasSuffix(m.name, `"`) {
			identifier = m.name[1 : len(m.name)-1]
		}
		exact, folded := slices.Index(t.fields, m.name), slices.Index(t.fields, identifier)
		field := max(exact, folded)
		if field < 0 || seen[field] || exact != folded && min(exact, folded) >= 0 {
			return nil, errUnsure
		}
		seen[field] = true
		var err error
		if elements[field], err = t.children[field].fromValidJSON(m.value); err != nil {
			return nil, err
		}
	}
	return t.assemble(elements)
}
