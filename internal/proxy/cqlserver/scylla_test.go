package cqlserver_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
	"github.com/portside-db/portside/internal/testserver/inprocess"
)

// behindShim returns a client of three sidecars whose store acts as ScyllaDB, with the table t filled.
func behindShim(t *testing.T) (*client, *shim, []inprocess.Sidecar) {
	store := testserver.Cassandra(t)
	front := startShim(t, store)
	sidecars := deploy(t, front.url, 3)
	c := connect(t, sidecars[0].Addr(), store.Keyspace(t, 1))
	c.fill("t")
	return c, front, sidecars
}

func wantAllGuarded(t *testing.T, sidecars []inprocess.Sidecar) {
	t.Helper()
	for _, series := range []string{"portside_barriers_total", `portside_reads_total{path="unguarded"}`, `portside_writes_total{path="unguarded"}`} {
		if got := inprocess.Total(t, series, sidecars...); got != 0 {
			t.Errorf("%s is %d", series, got)
		}
	}
}

func TestScyllaOptionsCrossInNeitherDirection(t *testing.T) {
	_, front, sidecars := behindShim(t)
	c := dial(t, sidecars[0].Addr(), cql.V3)
	r := cql.Reader{Rest: c.want(c.ask(cql.OpOptions, nil), cql.OpSupported).Body}
	var options []string
	for range r.Short() {
		if options = append(options, r.Text()); len(r.TextList()) == 0 {
			t.Errorf("the last of %v has no value", options)
		}
	}
	if slices.Sort(options); !slices.Equal(options, []string{"COMPRESSION", "CQL_VERSION", "PROTOCOL_VERSIONS"}) {
		t.Errorf("the options are %v", options)
	}
	c.want(c.startup("SCYLLA_USE_METADATA_ID", "", "TABLETS_ROUTING_V1", ""), cql.OpReady)
	c.expect(query(ping), 7)
	if front.executed("CQL_VERSION") == 0 || front.executed("SCYLLA_")+front.executed("TABLETS_") > 0 {
		t.Error("a client's option reached the store")
	}

	c.wantError(c.do(query("SELECT * FROM system.peers_v2")), cql.CodeInvalid)
	c.expect(query("SELECT * FROM system.peers USING TIMEOUT 2000ms"))
	const local = "SELECT rpc_port FROM system.local WHERE key='local' USING TIMEOUT 2000ms"
	port := int(netip.MustParseAddrPort(sidecars[0].Addr()).Port())
	c.expect(query(local), port)
	c.expect(execute(c.prepare(local)), port)
}

func TestScyllaClausesAreGuardedAndReachTheStore(t *testing.T) {
	c, front, sidecars := behindShim(t)
	second := []byte{0, 0, 0xf0, 0x77, 0x35, 0x94, 0}
	c.expect(query("SELECT v FROM t WHERE k IN "+keys+" BYPASS CACHE USING TIMEOUT 501ms"), tens...)
	c.expect(execute(c.prepare("SELECT v FROM t WHERE k IN "+keys+" LIMIT ? USING TIMEOUT ?"), number(3), second), tens[:3]...)
	c.must("UPDATE t USING TIMEOUT 502ms SET v = 1 WHERE k = 1",
		"INSERT INTO t (k, v) VALUES (2, 2) USING TTL 1000 AND TIMEOUT 503ms",
		"DELETE FROM t USING TIMEOUT 504ms WHERE k = 3",
		"BEGIN BATCH USING TIMEOUT 505ms UPDATE t SET v = 4 WHERE k = 4; UPDATE t SET v = 5 WHERE k = 5; APPLY BATCH")

	rest := paged(query("SELECT v FROM t WHERE k IN "+keys+" BYPASS CACHE"), 5)
	rest.PagingState = c.rows(c.do(rest)).PagingState
	c.want(c.do(execute(c.prepare("UPDATE t USING TIMEOUT ? SET v = ? WHERE k = ?"), second, number(6), number(6))), cql.OpResult)
	c.expect(rest, 60, 70, 80, 90)
	c.expect(query("SELECT v FROM t WHERE k IN "+keys), 0, 1, 2, 4, 5, 6, 70, 80, 90)
	wantAllGuarded(t, sidecars)

	c.must("TRUNCATE t USING TIMEOUT 506ms")
	c.expect(query("SELECT v FROM t WHERE k IN " + keys))
	for ms := 501; ms <= 506; ms++ {
		if clause := fmt.Sprintf("TIMEOUT %dms", ms); front.executed(clause) == 0 {
			t.Errorf("%s never reached the store", clause)
		}
	}
	if got := front.executed("BYPASS CACHE USING TIMEOUT 501ms"); got != len(sidecars) {
		t.Errorf("%d of the owners' queries kept their clauses", got)
	}
}

func TestRepeatedNameTakesOneSlot(t *testing.T) {
	c, _, sidecars := behindShim(t)
	rest := paged(query("SELECT v FROM t WHERE k IN "+keys), 7)
	rest.PagingState = c.rows(c.do(rest)).PagingState
	c.want(c.do(execute(c.prepare("UPDATE t USING TTL :n SET v = :n WHERE k = :k"), number(5000), number(8))), cql.OpResult)
	c.want(c.do(batch(cql.Statement{ID: c.prepare("INSERT INTO t (v, k) VALUES (:x, :x)"), Values: [][]byte{number(9)}})), cql.OpResult)
	c.expect(rest, 70, 80, 90)

	read := c.prepare("SELECT v FROM t WHERE k IN (:a, :b, :a, 8, 9) LIMIT :b")
	c.expect(execute(read, number(1), number(4)), 10, 40, 5000, 9)
	c.expect(execute(read, number(1), number(2)), 10, 20)
	wantAllGuarded(t, sidecars)
}

func TestEmptyPagesDoNotEndAResult(t *testing.T) {
	c, front, _ := behindShim(t)
	front.emptyPages.Store(true)
	for _, size := range []int{1, 3, 5000} {
		c.expect(paged(query("SELECT v FROM t WHERE k IN "+keys), size), tens...)
		c.expect(paged(query("SELECT v FROM t WHERE k IN "+keys+" LIMIT 4"), size), tens[:4]...)
		c.expect(paged(query("SELECT v + 0 FROM t WHERE k IN "+keys), size), tens...)
		c.expect(paged(query("SELECT v FROM t WHERE k = 4"), size), 40)
		c.expect(paged(query("SELECT v FROM t WHERE v = 40 ALLOW FILTERING"), size), 40)
	}

	// An empty first page of a before-image does not mean that the row was absent.
	rest := paged(query("SELECT v FROM t WHERE k IN "+keys), 2)
	first := c.do(rest)
	rest.PagingState = c.rows(first).PagingState
	c.must("UPDATE t SET v = 1 WHERE k = 9")
	got := append(c.column(first), c.allPages(rest)...)
	if !slices.Equal(got, tens) && !slices.Equal(got, append(slices.Clone(tens[:9]), 1)) {
		t.Errorf("got %v", got)
	}
	if resp := c.do(paged(query("SELECT v FROM t"), 5)); len(c.column(resp)) > 0 || !bytes.HasPrefix(c.rows(resp).PagingState, emptyMark) {
		t.Error("the shim made no empty page")
	}
}
