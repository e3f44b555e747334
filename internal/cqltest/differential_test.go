package cqltest

import (
	"flag"
	"fmt"
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
	"github.com/portside-db/portside/internal/testserver/inprocess"
)

var seed = flag.Uint64("seed", 1, "seed of the generated schemas and statements")

// maxDifferences ends a test early, since one wrong write spoils later reads.
const maxDifferences = 5

func TestAnswersEqualTheStores(t *testing.T) {
	for _, sidecars := range []int{1, 3} {
		t.Run(fmt.Sprint(sidecars, " sidecars"), func(t *testing.T) {
			store := testserver.Cassandra(t)
			var addrs []string
			for _, s := range inprocess.StartRoster(t, inprocess.CQLConfig(t, store.URL(), sidecars)) {
				addrs = append(addrs, s.Addr())
			}
			compare(t, newGenerator(*seed<<8+uint64(sidecars), false), store, addrs)
		})
	}
}

func compare(t *testing.T, g *generator, store *testserver.CQLServer, addrs []string) {
	const visits, requestsPerVisit, visitsPerReshape = 24, 60, 6
	bare, guarded := store.Keyspace(t, 1), store.Keyspace(t, 1)
	connect(t, store.Addr, bare, cql.V4).createTables(g.tables)
	connect(t, addrs[0], guarded, cql.V4).createTables(g.tables)

	var direct, through user
	var requests, failed, withRows, differences int
	check := func(req *cql.Request) {
		want, got := direct.run(req), through.run(req)
		if requests++; want.failed {
			failed++
		} else if len(want.rows) > 0 {
			withRows++
		}
		if !got.equal(want) {
			t.Errorf("request %d, version %d: %s\ngot  %v\nwant %v", requests, g.version, describe(req), got, want)
			if differences++; differences == maxDifferences {
				t.FailNow()
			}
		}
	}
	for visit := range visits {
		// Only a new connection is sure to see what was written through another sidecar.
		g.version = Pick[byte](g.Rand, cql.V3, cql.V4, cql.V4)
		direct, through = connect(t, store.Addr, bare, g.version), connect(t, addrs[visit%len(addrs)], guarded, g.version)
		for range requestsPerVisit {
			check(g.next())
		}
		if visit%visitsPerReshape == visitsPerReshape/2 {
			check(g.reshape(visit / visitsPerReshape))
		}
	}
	for _, table := range g.tables {
		check(g.request(func() string { return "SELECT * FROM " + table.name }))
	}
	t.Logf("%d requests: %d failed, %d returned rows", requests, failed, withRows)
	if failed > requests/4 || withRows < requests/5 {
		t.Error("too few of the generated statements do anything")
	}
}
