package scylla

import (
	"testing"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/cql"
)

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
