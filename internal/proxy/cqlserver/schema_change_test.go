package cqlserver_test

import (
	"testing"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/testserver"
)

func TestDriversFollowSchemaChanges(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace := store.Keyspace(t, 1)
	sidecar := testserver.Serve(t, "--store", store.URL())
	testserver.WaitReady(t, sidecar)
	connect := func() *gocql.Session {
		return testserver.CQLSession(t, sidecar.Addr, func(c *gocql.ClusterConfig) { c.Keyspace = keyspace })
	}
	first, second := connect(), connect()
	run := func(text string) {
		t.Helper()
		if err := first.Query(text).Exec(); err != nil {
			t.Fatalf("%s: %v", text, err)
		}
	}
	bothRead := func(columns int) {
		t.Helper()
		for _, session := range []*gocql.Session{first, second} {
			row := map[string]any{}
			if err := session.Query("SELECT * FROM t WHERE pk = ?", 1).MapScan(row); err != nil || len(row) != columns || row["b"] != 7 {
				t.Errorf("read %v, %v; want b = 7 among %d columns", row, err, columns)
			}
		}
	}
	run("CREATE TABLE t (pk int PRIMARY KEY, b int)")
	run("INSERT INTO t (pk, b) VALUES (1, 7)")
	bothRead(2)
	run("ALTER TABLE t ADD a int")
	bothRead(3)

	run("DROP KEYSPACE " + keyspace)
	run("CREATE KEYSPACE " + keyspace + " WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1}")
	run("CREATE TABLE t (b int, pk int, c int, d int, PRIMARY KEY (pk, c))")
	run("INSERT INTO t (pk, c, b) VALUES (1, 1, 7)")
	bothRead(4)
}
