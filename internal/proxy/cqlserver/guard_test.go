package cqlserver_test

import (
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
	"github.com/portside-db/portside/internal/testserver/inprocess"
)

func TestTablesLimitsGuarding(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace, whole := store.Keyspace(t, 1), store.Keyspace(t, 1)
	sidecars := deploy(t, store.URL(), 3, func(cfg *config.Config) {
		cfg.Tables, cfg.RejectUnguarded = []string{keyspace + ".guarded", whole + ".*"}, true
	})
	c := connect(t, sidecars[0].Addr(), keyspace)
	for table, guarded := range map[string]bool{"guarded": true, whole + ".any": true, "left_out": false} {
		before := inprocess.Total(t, `portside_writes_total{path="unguarded"}`, sidecars...)
		c.fill(table)
		if counted := inprocess.Total(t, `portside_writes_total{path="unguarded"}`, sidecars...) > before; counted == guarded {
			t.Errorf("%s: writes counted as unguarded: %t", table, counted)
		}

		read := paged(query("SELECT v FROM "+table+" WHERE k IN "+keys), 8)
		read.PagingState = c.rows(c.do(read)).PagingState
		c.must("UPDATE " + table + " SET v = 1 WHERE k = 9")
		scan := c.do(query("SELECT v FROM " + table))
		if !guarded {
			c.expect(read, 80, 1)
			c.want(scan, cql.OpResult)
			continue
		}
		c.expect(read, 80, 90)
		if message := c.wantError(scan, cql.CodeInvalid); !strings.Contains(message, "unguarded: reject") {
			t.Errorf("the refusal does not name the setting: %s", message)
		}
	}
	c.must("SELECT * FROM system.local", "SELECT * FROM system_schema.tables")

	c.want(c.do(batch(cql.Statement{Text: "UPDATE left_out SET v = 2 WHERE k = 0"}, cql.Statement{Text: "UPDATE guarded SET v = 3 WHERE k = 0"})), cql.OpResult)
	c.expect(query("SELECT v FROM left_out WHERE k = 0"), 2)
	c.expect(query("SELECT v FROM guarded WHERE k = 0"), 3)

	late := query("UPDATE left_out SET v = 4 WHERE k = 0")
	late.HasTimestamp, late.Timestamp = true, time.Now().Add(-time.Hour).UnixMicro()
	c.want(c.do(late), cql.OpResult)
	c.expect(query("SELECT v FROM left_out WHERE k = 0"), 4)
}

func TestAPageKeepsOneStampAcrossAnEmptyPartition(t *testing.T) {
	store := testserver.Cassandra(t)
	sidecars := deploy(t, store.URL(), 3, func(cfg *config.Config) {
		cfg.Window.MaxAge, cfg.Window.MaxImageBytes = time.Hour, 512
	})
	c := connect(t, sidecars[0].Addr(), store.Keyspace(t, 1))
	c.fill("t")
	c.must("ALTER TABLE t ADD pad text", "DELETE FROM t WHERE k = 8", "UPDATE t SET pad = '"+strings.Repeat("x", 1000)+"' WHERE k = 9")

	read := paged(query("SELECT v FROM t WHERE k IN "+keys), 8)
	read.PagingState = c.rows(c.do(read)).PagingState
	// The window can show that 8 was empty, and is too small for what 9 held.
	c.must("BEGIN BATCH UPDATE t SET v = 1 WHERE k = 8; UPDATE t SET v = 1 WHERE k = 9; APPLY BATCH")
	second := c.do(read)
	if got := c.column(second); len(got) != 0 {
		t.Errorf("the page that found 8 empty has %v", got)
	}
	read.PagingState = c.rows(second).PagingState
	c.expect(read, 1)
	if moved := inprocess.Total(t, "portside_pages_moved_forward_total", sidecars...); moved != 1 {
		t.Errorf("%d pages count as moved forward, want 1", moved)
	}
}

func TestScansAreCountedWhenAllowed(t *testing.T) {
	store := testserver.Cassandra(t)
	sidecars := deploy(t, store.URL(), 1)
	c := connect(t, sidecars[0].Addr(), store.Keyspace(t, 1))
	c.fill("t")
	c.expect(query("SELECT count(*) FROM t"), len(tens))
	c.expect(query("SELECT v FROM t WHERE k = 1"), 10)
	if got := inprocess.Total(t, `portside_reads_total{path="unguarded"}`, sidecars...); got != 1 {
		t.Errorf("%d reads count as unguarded, want 1", got)
	}
}

func TestHotPartitionOmitsOnlyOverwrittenWrites(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace, front := store.Keyspace(t, 1), startShim(t, store)
	sidecars := deploy(t, front.url, 1)
	c := connect(t, sidecars[0].Addr(), keyspace)
	c.must("CREATE TABLE t (k int, c int, v int, w int, s set<int>, PRIMARY KEY (k, c))", "CREATE TABLE hits (k int PRIMARY KEY, n counter)")
	const burst = 200
	hammer := func(text string, values func(i int) [][]byte) (omitted int) {
		before, id := inprocess.Total(t, "portside_omitted_writes_total", sidecars...), c.prepare(text)
		var reqs []*cql.Request
		for i := range burst {
			reqs = append(reqs, execute(id, values(i)...))
		}
		for _, resp := range c.pipeline(reqs...) {
			c.want(resp, cql.OpResult)
		}
		return inprocess.Total(t, "portside_omitted_writes_total", sidecars...) - before
	}
	index := func(i int) [][]byte { return [][]byte{number(i)} }

	omitted := hammer("UPDATE t SET v = ? WHERE k = 1 AND c = 1", index)
	if sent := front.executed("SET v = ? WHERE k = 1 "); omitted == 0 || sent+omitted != burst {
		t.Errorf("of %d writes, %d were sent and %d omitted", burst, sent, omitted)
	}
	direct := connect(t, store.Addr, keyspace)
	direct.expect(query("SELECT v FROM t WHERE k = 1"), burst-1)

	omitted = hammer("UPDATE t SET v = 1 WHERE k = 2 AND c = ?", index) +
		hammer("UPDATE hits SET n = n + 1 WHERE k = ?", func(int) [][]byte { return index(1) }) +
		hammer("UPDATE t SET s = s + ? WHERE k = 3 AND c = 1", func(i int) [][]byte {
			return [][]byte{cql.AppendValue(number(1), number(i))}
		})
	if omitted != 0 {
		t.Errorf("%d writes were omitted that nothing overwrote", omitted)
	}
	direct.expect(query("SELECT count(*) FROM t WHERE k = 2"), burst)
	direct.expect(query("SELECT n FROM hits WHERE k = 1"), burst)

	hammer("UPDATE t SET v = ?, w = ? WHERE k = 4 AND c = 1", func(i int) [][]byte {
		if i == burst/2 {
			return [][]byte{number(i), number(77)}
		}
		return [][]byte{number(i), cql.Unset()}
	})
	direct.expect(query("SELECT w FROM t WHERE k = 4"), 77)
}

func TestConditionalAndPlainWritesKeepTheirOrderUnderSkew(t *testing.T) {
	store := testserver.Cassandra(t)
	for name, offset := range map[string]time.Duration{"ahead": 500 * time.Millisecond, "behind": -3 * time.Second} {
		t.Run(name, func(t *testing.T) {
			keyspace := store.Keyspace(t, 1)
			sidecars := deploy(t, store.URL(), 3, func(cfg *config.Config) { cfg.Clock.Offset = offset })
			c, direct := connect(t, sidecars[0].Addr(), keyspace), connect(t, store.Addr, keyspace)
			c.must("CREATE TABLE t (k int PRIMARY KEY, v int)")
			for k, plain := range []string{"UPDATE t SET v = ? WHERE k = ?", "UPDATE t SET v = ? WHERE k IN (?, 20, 21, 22, 23)", "UPDATE t SET v = ? WHERE k = (int)? + 0"} {
				read := query("SELECT v FROM t WHERE k = ?", number(k))
				c.want(c.do(query(plain, number(1), number(k))), cql.OpResult)
				key := map[bool]string{false: "?", true: "(int)? + 0"}[k == 2] // The last is a barrier.
				c.expect(query("UPDATE t SET v = 2 WHERE k = "+key+" IF v = 1", number(k)), 1)
				direct.expect(read, 2)
				c.want(c.do(query(plain, number(3), number(k))), cql.OpResult)
				direct.expect(read, 3)
				c.expect(query("DELETE FROM t WHERE k = ? IF v = 2", number(k)), 0)
				c.expect(read, 3)
			}
		})
	}
}
