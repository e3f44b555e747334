package cqlserver_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
)

func TestUseLeavesRequestsInFlightAndOtherConnectionsAlone(t *testing.T) {
	store := testserver.Cassandra(t)
	first, second, addr := store.Keyspace(t, 1), store.Keyspace(t, 1), deploy(t, store.URL(), 3)[0].Addr()
	c, other := connect(t, addr, first), connect(t, addr, first)
	c.fill("t")
	c.must("CREATE TABLE "+second+".t (k int PRIMARY KEY, v int)", "INSERT INTO "+second+".t (k, v) VALUES (1, 2)")
	const read = "SELECT v FROM t WHERE k IN " + keys
	id := c.prepare(read)

	const inFlight = 100
	responses := c.pipeline(append(slices.Repeat([]*cql.Request{query(read)}, inFlight), query("use "+strings.ToUpper(second)+";"))...)
	for _, resp := range responses[:inFlight] {
		if got := c.column(resp); !slices.Equal(got, tens) {
			t.Fatalf("a read sent before USE gave %v", got)
		}
	}
	if got := responses[inFlight].Body; !bytes.Equal(got, cql.AppendText(number(cql.KindSetKeyspace), second)) {
		t.Errorf("USE gave %q", got)
	}
	c.expect(query(read), 2)
	c.expect(execute(id), tens...)
	other.expect(query(read), tens...)

	c.wantError(c.do(query("USE no_such_keyspace")), cql.CodeInvalid)
	c.wantError(c.do(query(`USE ""`)), connectAndFail(t, store.Addr, `USE ""`))
	c.expect(query(read), 2)
	c.must(`USE "` + first + `"`)
	c.expect(query(read), tens...)
	fresh := connect(t, addr, "")
	fresh.wantError(fresh.do(query(read)), cql.CodeInvalid)
}

// connectAndFail returns the code of the error that a statement gets at addr.
func connectAndFail(t *testing.T, addr, text string) int {
	c := connect(t, addr, "")
	resp := c.want(c.do(query(text)), cql.OpError)
	code, _, _ := resp.Failure()
	return code
}

func TestPreparedIDsAreStable(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace, sidecars := store.Keyspace(t, 1), deploy(t, store.URL(), 2)
	a, b := connect(t, sidecars[0].Addr(), keyspace), connect(t, sidecars[1].Addr(), keyspace)
	a.fill("t")
	const update = "UPDATE t SET v = ? WHERE k = ?"
	id := a.prepare(update)
	both := batch(cql.Statement{Text: "UPDATE t SET v = 1 WHERE k = 0"}, cql.Statement{ID: id, Values: [][]byte{number(2), number(1)}})

	for _, req := range []*cql.Request{execute(id, number(2), number(1)), both} {
		resp := b.do(req)
		if b.wantError(resp, cql.CodeUnprepared); !bytes.HasSuffix(resp.Body, cql.AppendText(nil, id)) {
			t.Errorf("the error %q does not end in the id", resp.Body)
		}
	}
	b.wantError(b.do(execute([]byte("short"))), cql.CodeUnprepared)
	b.expect(query("SELECT v FROM t WHERE k IN (0, 1)"), 0, 10)

	if again, elsewhere := a.prepare(update), b.prepare(update); !bytes.Equal(again, id) || !bytes.Equal(elsewhere, id) {
		t.Errorf("the ids are %x, %x and %x", id, again, elsewhere)
	}
	b.want(b.do(both), cql.OpResult)
	b.expect(query("SELECT v FROM t WHERE k IN (0, 1)"), 1, 2)

	// The store forgets the statement with its table.
	b.must("DROP TABLE t")
	b.fill("t")
	resp := b.do(both)
	if code, _, _ := resp.Failure(); code == cql.CodeUnprepared && bytes.Equal(b.prepare(update), id) {
		resp = b.do(both)
	}
	b.want(resp, cql.OpResult)
	b.expect(query("SELECT v FROM t WHERE k IN (0, 1)"), 1, 2)
}

// A driver that skips metadata decodes rows by what PREPARE told it.
func TestRowsNeverOutgrowTheMetadataThatTheClientHolds(t *testing.T) {
	store := testserver.Cassandra(t)
	c := connect(t, deploy(t, store.URL(), 1)[0].Addr(), store.Keyspace(t, 1))
	c.fill("t")
	for i, text := range []string{"SELECT * FROM t WHERE k = 1", "SELECT * FROM t"} {
		req := execute(c.prepare(text))
		req.SkipMetadata = true
		before := c.want(c.do(req), cql.OpResult)
		if _, err := cql.ParseRows(before.Body); err == nil {
			t.Errorf("%s: metadata was sent although it was to be skipped", text)
		}
		c.must(fmt.Sprintf("ALTER TABLE t ADD a%d text", i))
		resp := c.do(req)
		if _, err := cql.ParseRows(resp.Body); err != nil {
			c.wantError(resp, cql.CodeUnprepared)
		}
		c.prepare(text)
		c.want(c.do(req), cql.OpResult)
	}
}

// events returns the events about a keyspace, up to the given one.
func (c *client) events(keyspace, last string) (events []string) {
	c.t.Helper()
	for !slices.Contains(events, last) {
		h, resp := c.read()
		r := cql.Reader{Rest: resp.Body}
		if kind := r.Text(); h.Stream != cql.EventStream || resp.Opcode != cql.OpEvent || kind != "SCHEMA_CHANGE" {
			c.t.Fatalf("got %+v with %q", h, resp.Body)
		}
		if change, target := r.Text(), r.Text(); r.Text() == keyspace {
			events = append(events, strings.TrimSpace(change+" "+target+" "+r.Text()))
		}
	}
	return events
}

func (c *client) register(events ...string) *client {
	c.t.Helper()
	c.want(c.ask(cql.OpRegister, cql.AppendTextList(nil, events...)), cql.OpReady)
	return c
}

func TestSchemaEventsReachThoseWhoRegisteredOnce(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace, sidecars := store.Keyspace(t, 1), deploy(t, store.URL(), 2)
	listener := connect(t, sidecars[0].Addr(), "").register("SCHEMA_CHANGE")
	uninterested := connect(t, sidecars[0].Addr(), "").register("TOPOLOGY_CHANGE", "STATUS_CHANGE")

	through := connect(t, sidecars[1].Addr(), keyspace)
	if resp := through.do(query("CREATE TABLE t (k int PRIMARY KEY)")); resp.Kind() != cql.KindSchemaChange {
		t.Errorf("CREATE TABLE gave %q", resp.Body)
	}
	connect(t, store.Addr, keyspace).must("ALTER TABLE t ADD v int")
	through.must("DROP TABLE t")
	events := slices.DeleteFunc(listener.events(keyspace, "DROPPED TABLE t"), func(e string) bool { return strings.HasSuffix(e, "KEYSPACE") })
	if want := []string{"CREATED TABLE t", "UPDATED TABLE t", "DROPPED TABLE t"}; !slices.Equal(events, want) {
		t.Errorf("got %q, want %q", events, want)
	}
	uninterested.expect(query(ping), 7)
}

func TestTracingWarningsAndPayloadsPassThrough(t *testing.T) {
	store := testserver.Cassandra(t)
	c := connect(t, deploy(t, startShim(t, store).url, 3)[0].Addr(), store.Keyspace(t, 1))
	c.fill("t")
	payload := cql.AppendValue(cql.AppendText(cql.AppendShort(nil, 1), "request-id"), []byte("42"))
	for _, req := range []*cql.Request{
		query("SELECT v FROM t WHERE k = 1"),
		query("SELECT v FROM t WHERE k IN " + keys),
		query("SELECT v FROM t"),
		query("SELECT key FROM system.local"),
		query("UPDATE t SET v = 1 WHERE k = 1"),
		query("UPDATE t SET v = 1 WHERE k IN " + keys),
		execute(c.prepare("SELECT count(*) FROM t WHERE k IN " + keys)),
		batch(cql.Statement{Text: "DELETE FROM t WHERE k = 20"}),
	} {
		req.Tracing, req.Payload = true, payload
		resp := c.want(c.do(req), cql.OpResult)
		if len(resp.TracingID) != 16 || !bytes.Equal(resp.Payload, payload) {
			t.Fatalf("%+v got tracing id %x and payload %q", req.Statements, resp.TracingID, resp.Payload)
		}
		trace := query("SELECT session_id FROM system_traces.sessions WHERE session_id = ?", resp.TracingID)
		for deadline := time.Now().Add(patience); len(c.rows(c.do(trace)).Rows) == 0; time.Sleep(10 * time.Millisecond) {
			if time.Now().After(deadline) {
				t.Fatalf("the store has no trace %x", resp.TracingID)
			}
		}
	}
	if resp := c.do(query("SELECT v FROM t WHERE k IN " + keys)); resp.TracingID != nil || resp.Payload != nil || resp.Warnings != nil {
		t.Errorf("a plain read got %+v", resp)
	}
	if store.Scylla {
		return
	}
	wide := batch()
	wide.BatchKind = cql.BatchUnlogged
	for k := range 20 {
		wide.Statements = append(wide.Statements, cql.Statement{Text: "UPDATE t SET v = 0 WHERE k = ?", Values: [][]byte{number(k)}})
	}
	for about, req := range map[string]*cql.Request{"Unlogged batch": wide, "Aggregation query": query("SELECT count(*) FROM t")} {
		if resp := c.do(req); len(resp.Warnings) != 1 || !strings.Contains(resp.Warnings[0], about) {
			t.Errorf("want a warning about %q, got %q", about, resp.Warnings)
		}
	}
}
