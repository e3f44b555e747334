package scylla

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/portside-db/portside/internal/cql"
)

func sampleTask() *task {
	return &task{
		session: Session{Version: cql.V4, Token: "\x00role\x00secret", Keyspace: "shop"},
		stamped: true, cells: []byte("cells"),
		queries: []query{{token: -7, routed: true, after: cql.NewRow([]byte{1}), request: &cql.Request{
			Opcode: cql.OpExecute, Consistency: cql.LocalQuorum, PageSize: 10,
			Statements: []cql.Statement{{Text: "SELECT v FROM t WHERE k = ?", Prepared: true, Values: [][]byte{{1}, nil}}},
		}}},
		images: []imageQuery{{key: 1, token: 9, text: "SELECT", values: [][]byte{{1}, {2}}, keyValues: 1, ttls: 3}},
	}
}

func TestATaskSurvivesThePeerLink(t *testing.T) {
	got, err := decodeTask(sampleTask().encode(), 2)
	if err != nil || !reflect.DeepEqual(got, sampleTask()) {
		t.Errorf("decoded %+v, %v", got, err)
	}
	if _, err := decodeTask(sampleTask().encode(), 1); err == nil {
		t.Error("an image of a key that the op lacks was accepted")
	}
}

func FuzzTask(f *testing.F) {
	f.Add(sampleTask().encode())
	f.Fuzz(func(t *testing.T, body []byte) {
		first, err := decodeTask(body, 2)
		if err != nil || len(first.queries) > 0 && first.session.Version != cql.V4 {
			return
		}
		second, err := decodeTask(first.encode(), 2)
		if err != nil || !bytes.Equal(first.encode(), second.encode()) {
			t.Errorf("a decoded task does not encode to itself: %v", err)
		}
	})
}

func FuzzCursor(f *testing.F) {
	f.Add((&cursor{stamp: 5, partition: 2, rows: 3, after: cql.NewRow([]byte{1}), storeState: []byte("state")}).encode())
	f.Add([]byte("a paging state of the store"))
	f.Fuzz(func(t *testing.T, state []byte) {
		c, ours := decodeCursor(state)
		if !ours || state == nil {
			return
		}
		if again, _ := decodeCursor(c.encode()); !bytes.HasPrefix(state, []byte(cursorMagic)) || !reflect.DeepEqual(again, c) {
			t.Errorf("%q decodes to %+v, and that to %+v", state, c, again)
		}
	})
}

func FuzzImage(f *testing.F) {
	// One row, with an int column v and its TTL of 9 s.
	result := cql.AppendText(cql.AppendText(cql.AppendInt(cql.AppendInt(cql.AppendInt(nil, cql.KindRows), 1), 2), "ks"), "t")
	result = cql.AppendShort(cql.AppendText(cql.AppendShort(cql.AppendText(result, "v"), 9), "ttl(v)"), 9)
	result = append(cql.AppendInt(result, 1), cql.NewRow(cql.AppendInt(nil, 1), cql.AppendInt(nil, 9))...)
	image := cql.AppendValue(cql.AppendValue(cql.AppendShort(cql.AppendLong(nil, 1000), 1), nil), result)
	if sections, err := parseImage(image); err != nil || len(sections[0].rows.Columns) != 1 || sections[0].expiry.UnixMilli() != 9000 {
		f.Fatalf("the sample parses to %+v, %v", sections, err)
	}
	f.Add(image)
	f.Fuzz(func(t *testing.T, image []byte) {
		once, err := parseImage(image)
		if err != nil {
			return
		}
		// Sections are simply appended to an image.
		if twice, err := parseImage(bytes.Repeat(image, 2)); err != nil || len(twice) != 2*len(once) {
			t.Errorf("%d sections, and doubled %d: %v", len(once), len(twice), err)
		}
	})
}
