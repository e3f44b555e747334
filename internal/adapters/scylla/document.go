package scylla

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/cqltype"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
)

var textType = cqltype.Parse("text", nil)

func documentValues(document *statement.Term, columns []*cluster.Column, bound [][]byte) ([][][]byte, error) {
	text, err := evaluate(document, textType, bound)
	var fields map[string]json.RawMessage
	if err == nil {
		fields, err = members(text)
	}
	if err != nil {
		return nil, err
	}
	values := make([][][]byte, len(columns))
	for i, column := range columns {
		for name, raw := range fields {
			// Unlike in a statement, quotes within the name are not doubled.
			if name != `"`+column.Name+`"` && (strings.HasPrefix(name, `"`) || strings.ToLower(name) != column.Name) {
				continue
			}
			value, err := column.Type.FromJSON(raw)
			if err != nil || value == nil || values[i] != nil {
				return nil, errUnevaluable
			}
			values[i] = [][]byte{value}
		}
		if values[i] == nil {
			return nil, errUnrestricted
		}
	}
	return values, nil
}

// members reads a JSON object. Of a repeated name ScyllaDB takes the first value
// and Cassandra the last, so that is an error here.
func members(text []byte) (map[string]json.RawMessage, error) {
	d, fields := json.NewDecoder(bytes.NewReader(text)), map[string]json.RawMessage{}
	if open, _ := d.Token(); open != json.Delim('{') || !json.Valid(text) {
		return nil, errUnevaluable
	}
	for d.More() {
		token, _ := d.Token()
		name, _ := token.(string)
		var value json.RawMessage
		if err := d.Decode(&value); err != nil || fields[name] != nil {
			return nil, errUnevaluable
		}
		fields[name] = value
	}
	return fields, nil
}
