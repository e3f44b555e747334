package cqltype

import (
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
)

// Eval returns the bytes that the store would use for term, and nil for null.
// The result may be one of the bound values itself.
func (t *Type) Eval(term *statement.Term, bound [][]byte) ([]byte, error) {
	switch term.Kind {
	case statement.Bind:
		if term.Marker < 0 || term.Marker >= len(bound) {
			return nil, errUnset
		}
		return t.normalize(bound[term.Marker])
	case statement.Null:
		return nil, nil
	case statement.Hint:
		// The stores apply a hint of another type differently.
		if len(term.Elements) != 1 || !t.spelledAs(Parse(term.Text, nil)) {
			return nil, errUnsure
		}
		return t.Eval(&term.Elements[0], bound)
	case statement.Call:
		return t.call(term, bound)
	case statement.Record:
		return t.evalRecord(term, bound)
	case statement.List, statement.Set, statement.Map, statement.Tuple:
		return t.evalCompound(term, bound)
	}
	if !t.acceptsConstant(term.Kind) {
		return nil, errUnsure
	}
	return t.fromText(term.Text)
}

func (t *Type) acceptsConstant(k statement.TermKind) bool {
	switch t.kind {
	case ascii, text, inet:
		return k == statement.String
	case timestamp, date, timeOfDay:
		return k == statement.String || k == statement.Integer
	case tinyint, smallint, integer, bigint, varint:
		return k == statement.Integer
	case decimal, float, double:
		return k == statement.Integer || k == statement.Float
	case boolean:
		return k == statement.Boolean
	case uuid, timeuuid:
		return k == statement.UUID
	case blob:
		return k == statement.Blob
	}
	return false
}

func (t *Type) evalCompound(term *statement.Term, bound [][]byte) ([]byte, error) {
	switch k, n := term.Kind, len(term.Elements); {
	case k == statement.List && (t.kind == list || t.kind == vector),
		k == statement.Set && (t.kind == set || t.kind == mapping && n == 0),
		k == statement.Map && t.kind == mapping,
		k == statement.Tuple && t.kind == tuple && n == len(t.children):
	case k == statement.Tuple && n == 1 && t.kind < list:
		return t.Eval(&term.Elements[0], bound)
	default:
		return nil, errUnsure
	}
	elements := make([][]byte, len(term.Elements))
	for i := range elements {
		var err error
		if elements[i], err = t.child(i).Eval(&term.Elements[i], bound); err != nil {
			return nil, err
		}
	}
	return t.assemble(elements)
}

func (t *Type) evalRecord(term *statement.Term, bound [][]byte) ([]byte, error) {
	if t.kind != record || len(term.Fields) != len(term.Elements) {
		return nil, errMismatch
	}
	elements := make([][]byte, len(t.fields))
	for i, name := range term.Fields {
		field := slices.Index(t.fields, name)
		if field < 0 || slices.Contains(term.Fields[:i], name) {
			return nil, errUnsure
		}
		var err error
		if elements[field], err = t.children[field].Eval(&term.Elements[i], bound); err != nil {
			return nil, err
		}
	}
	return t.assemble(elements)
}

var (
	textType = Parse("text", nil)
	blobType = Parse("blob", nil)
)

func (t *Type) call(term *statement.Term, bound [][]byte) ([]byte, error) {
	if len(term.Elements) != 1 {
		return nil, errUnsure
	}
	if term.Text == "fromjson" || term.Text == "from_json" {
		document, err := textType.Eval(&term.Elements[0], bound)
		if document == nil {
			return nil, err
		}
		return t.FromJSON(document)
	}
	from, to := blobConversion(term.Text)
	if from == nil || to.kind != t.kind {
		return nil, errUnsure
	}
	value, err := from.Eval(&term.Elements[0], bound)
	switch {
	case err != nil:
		return nil, err
	case !from.canonical(value):
		return nil, errUnsure
	}
	if value, err = to.normalize(value); err == nil && !to.canonical(value) {
		return nil, errUnsure
	}
	return value, err
}

// blobConversion returns the argument and result of a function such as
// intasblob or blob_as_int, and nil for any other.
func blobConversion(function string) (from, to *Type) {
	for _, as := range []string{"_as_", "as"} {
		if name, ok := strings.CutPrefix(function, "blob"+as); ok && natives[name] != opaque {
			return blobType, Parse(name, nil)
		}
		if name, ok := strings.CutSuffix(function, as+"blob"); ok && natives[name] != opaque {
			return Parse(name, nil), blobType
		}
	}
	return nil, nil
}
