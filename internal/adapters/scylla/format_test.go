package scylla

import (
	"reflect"
	"testing"

	"github.com/portside-db/portside/internal/cql"
)

// Clients hold cursors like these, and sidecars send such tasks, from released versions. They must not be edited.
const (
	walkingCursorV1 = "portside\x01" + "\x01" + "\x00\x07\x06\x05\x04\x03\x02\x01" + "\x00\x00\x00\x02" + "\x00\x00\x00\x00\x00\x00\x01\x03" +
		"\x00\x00\x00\x05" + "\x00\x00\x00\x01k" + "\x00\x00\x00\x05" + "state"
	bareCursorV1 = "portside\x01" + "\x00" + "\x00\x00\x00\x00\x00\x00\x00\x05" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00\x00\x00\x00\x00" +
		"\xff\xff\xff\xff" + "\xff\xff\xff\xff"

	taskV1 = "\x04" + "\x00\x00\x00\x05token" + "\x00\x04shop" + "\x01\x00\x01" + "\x00\x00\x00\x05cells" +
		"\x00\x00\x00\x01" + "\xff\xff\xff\xff\xff\xff\xff\xf9" + "\x01" + "\x00\x00\x00\x05" + "\x00\x00\x00\x01k" + // a query: token, routed, after,
		"\x04\x00\x00\x00\x07" + "\x00\x00\x00\x14" + "\x00\x00\x00\x06UPDATE" + "\x00\x06" + "\x01" + "\x00\x01" + "\x00\x00\x00\x01v" + "\x01" + // frame, prepared
		"\x00\x00\x00\x01" + "\x00\x00\x00\x01" + "\x00\x00\x00\x00\x00\x00\x00\x09" + "\x00\x00\x00\x06SELECT" + // an image: key, token, text,
		"\x00\x01" + "\x00\x03" + "\x00\x02" + "\x00\x00\x00\x01p" + "\x00\x00\x00\x01c" // key values, TTLs, values
)

func TestCursorsOfVersion1(t *testing.T) {
	for state, want := range map[string]cursor{
		walkingCursorV1: {walks: true, stamp: 0x07060504030201, partition: 2, rows: 259, after: cql.NewRow([]byte("k")), storeState: []byte("state")},
		bareCursorV1:    {stamp: 5},
	} {
		if got, ours := decodeCursor([]byte(state)); !ours || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, %t\nwant %+v", state, got, ours, want)
		}
		if written := want.encode(); string(written) != state {
			t.Errorf("%+v is written as %q, want %q", want, written, state)
		}
	}
}

func TestATaskOfVersion1(t *testing.T) {
	want := &task{
		session: Session{Version: cql.V4, Token: "token", Keyspace: "shop"}, stamped: true, repeatable: true, cells: []byte("cells"),
		queries: []query{{token: -7, routed: true, after: cql.NewRow([]byte("k")), request: &cql.Request{
			Opcode: cql.OpExecute, Consistency: cql.LocalQuorum,
			Statements: []cql.Statement{{Text: "UPDATE", Prepared: true, Values: [][]byte{[]byte("v")}}},
		}}},
		images: []imageQuery{{key: 1, token: 9, text: "SELECT", values: [][]byte{[]byte("p"), []byte("c")}, keyValues: 1, ttls: 3}},
	}
	if got, err := decodeTask([]byte(taskV1), 2); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
	if sent := want.encode(); string(sent) != taskV1 {
		t.Errorf("it is sent as %q\nwant %q", sent, taskV1)
	}
}
