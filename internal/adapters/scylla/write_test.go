package scylla

import (
	"testing"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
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

func TestTheImageQueriesOfARequestAreBounded(t *testing.T) {
	pk := &cluster.Column{Name: "pk", Type: intType, Kind: cluster.PartitionKey}
	table := &cluster.Table{Keyspace: "ks", Name: "t", PartitionKey: []*cluster.Column{pk}, Columns: []*cluster.Column{pk}}
	var w writeSet
	for i := range 3 * maxImageQueries {
		key := cql.AppendInt(nil, i)
		w.touched = append(w.touched, &touched{partition: partition{components: [][]byte{key}, key: key}, table: table, whole: true})
	}
	x := &exchange{Adapter: new(Adapter), roster: &Roster{}, session: Session{Version: cql.V4}, req: &cql.Request{Opcode: cql.OpBatch}}
	op := x.writePieces(&w)[0].Op
	task, err := decodeTask(op.Body, len(op.Keys))
	if err != nil || len(op.Keys) != len(w.touched) || len(task.images) != maxImageQueries {
		t.Errorf("%d keys are held, with %v; want all of them, and %d images", len(op.Keys), err, maxImageQueries)
	}
}
