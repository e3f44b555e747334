package e2e

import (
	"maps"
	"testing"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// wantLiveShardsServed writes and reads across the shards of all owners but the last.
func wantLiveShardsServed(t *testing.T, s *launch.Sidecar) {
	t.Helper()
	data := shareOf(sampleData(), 0, 3)
	maps.Copy(data, shareOf(sampleData(), 1, 3))
	for key := range data {
		data[key] = s.Addr
	}
	client := connect(t, s.Addr)
	must(t, client.MSet(t.Context(), data).Err())
	wantValues(t, client, data)
}

// liveRows have negative tokens, which belong to the first two of three owners.
type liveRows struct {
	table string
	keys  []int
}

func createLiveRows(t *testing.T, node *testserver.CQLServer) liveRows {
	t.Helper()
	session, rows := node.Session(t), liveRows{table: node.Keyspace(t, 1) + ".live"}
	must(t, session.Query("CREATE TABLE "+rows.table+" (k int PRIMARY KEY, v text)").Exec())
	for key := range 20 {
		var token int64
		must(t, session.Query("INSERT INTO "+rows.table+" (k, v) VALUES (?, '')", key).Exec())
		must(t, session.Query("SELECT token(k) FROM "+rows.table+" WHERE k = ?", key).Scan(&token))
		if token < 0 {
			rows.keys = append(rows.keys, key)
		}
	}
	return rows
}

func (r liveRows) wantServed(t *testing.T, s *launch.Sidecar) {
	t.Helper()
	session := testserver.CQLSession(t, s.Addr)
	batch := session.NewBatch(gocql.LoggedBatch)
	for _, key := range r.keys {
		batch.Query("INSERT INTO "+r.table+" (k, v) VALUES (?, ?)", key, s.Addr)
	}
	must(t, session.ExecuteBatch(batch))
	rows, err := session.Query("SELECT k, v FROM "+r.table+" WHERE k IN ?", r.keys).Iter().SliceMap()
	must(t, err)
	if len(rows) == 0 || len(rows) != len(r.keys) {
		t.Errorf("%s returned %d of %d rows", s, len(rows), len(r.keys))
	}
	for _, row := range rows {
		if row["v"] != s.Addr {
			t.Errorf("%s returned %v after writing %q", s, row, s.Addr)
		}
	}
}
