package scylla

import (
	"testing"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
)

func TestAJSONKeyIsTakenOnlyWhereBothStoresAgree(t *testing.T) {
	key := []*cluster.Column{{Name: "pk", Type: intType}}
	for document, clear := range map[string]bool{
		`{"PK": 1, "v": 9}`:         true,
		`{"pk": 1, "pk": 2}`:        false,
		`{"pk": 1, "PK": 2}`:        false,
		`{"pk": 1, "\"pk\"": 2}`:    false,
		`{"pk": 1} {"pk": 2}`:       false,
		`{"pk": null}`:              false,
		`{"\"PK\"": 1, "other": 2}`: false,
	} {
		values, err := documentValues(&statement.Term{Kind: statement.String, Text: document}, key, nil)
		if (err == nil) != clear || clear && string(values[0][0]) != "\x00\x00\x00\x01" {
			t.Errorf("%s gives %v, %v", document, values, err)
		}
	}
}
