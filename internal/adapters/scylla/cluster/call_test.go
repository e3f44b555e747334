package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
)

func TestUnreachableStoreSendsNothing(t *testing.T) {
	addr := testserver.FreeAddr(t)
	h := start(t, Config{Contacts: []string{addr}, User: "app", Password: "hunter2"})
	if err := on(h, h.Err); err == nil || !strings.Contains(err.Error(), "refused") || strings.Contains(err.Error(), addr) {
		t.Errorf("Err is %v", err)
	}
	if o := h.send(h.Own(), query("SELECT"), Route{}, true)(); !errors.Is(o.err, ErrNotSent) || strings.Contains(o.err.Error(), addr) {
		t.Errorf("Do gave %v", o.err)
	}
	if o := h.begin(func(done func(cql.Response, error)) { h.Authenticate(cql.V4, "x", done) })(); !errors.Is(o.err, ErrNotSent) {
		t.Errorf("Authenticate gave %v", o.err)
	}
	if on(h, func() bool { _, fresh := h.Keyspace("any"); return fresh }) {
		t.Error("a schema that was never loaded is fresh")
	}
	reloaded := h.begin(func(done func(cql.Response, error)) { h.Reload("any", func(err error) { done(cql.Response{}, err) }) })
	h.stopRun()
	if reloaded().err == nil {
		t.Error("a reload succeeded without a store")
	}
	h.agree()
}

func TestRepliesReachTheirCallersWhenStreamsRunOut(t *testing.T) {
	h := connect(t, Config{Contacts: []string{testserver.Cassandra(t).Addr}})
	const calls = 2*maxStreams + 100
	answers := make([]outcome, calls)
	h.cfg.Loop.Call(func() {
		for i := range answers {
			h.Do(h.Own(), execute("SELECT (int)? FROM system.local", number(i)), Route{}, true, func(resp cql.Response, err error) {
				answers[i] = outcome{resp, err}
			})
		}
	})
	h.await("all replies", func() bool { return h.waiting == 0 })
	for i, o := range answers {
		if got := h.cell(o); !bytes.Equal(got, number(i)) {
			t.Fatalf("call %d got %x", i, got)
		}
	}
}

func TestStatementsArePreparedAgainWhenTheStoreForgets(t *testing.T) {
	server := testserver.Cassandra(t)
	s := Session{Version: cql.V3, Keyspace: server.Keyspace(t, 1)}
	h := connect(t, Config{Contacts: []string{server.Addr}})
	for round := range 2 {
		h.exec("DROP TABLE IF EXISTS "+s.Keyspace+".t", "CREATE TABLE "+s.Keyspace+".t (k int PRIMARY KEY, a int, b int)")
		batch := &cql.Request{Opcode: cql.OpBatch, BatchKind: cql.BatchUnlogged, Consistency: cql.One, Statements: []cql.Statement{
			{Text: "UPDATE t SET a = ? WHERE k = 1", Prepared: true, Values: [][]byte{number(round)}},
			{Text: "INSERT INTO t (k) VALUES (2)"},
			{Text: "UPDATE t SET b = ? WHERE k = 1", Prepared: true, Values: [][]byte{number(round + 7)}},
		}}
		h.result(h.send(s, batch, Route{}, false)())
		if got := h.cell(h.send(s, execute("SELECT b FROM t WHERE k = ?", number(1)), Route{}, true)()); !bytes.Equal(got, number(round+7)) {
			t.Errorf("round %d read %x", round, got)
		}
	}

	foreign := &cql.Request{Opcode: cql.OpExecute, Statements: []cql.Statement{{ID: make([]byte, 16)}}}
	for name, c := range map[string]struct {
		session Session
		req     *cql.Request
		code    int
	}{
		"failed PREPARE":   {s, execute("SELEKT"), cql.CodeSyntax},
		"other keyspace":   {Session{Version: cql.V4, Keyspace: "system"}, execute("SELECT b FROM t WHERE k = ?", number(1)), cql.CodeInvalid},
		"missing keyspace": {Session{Version: cql.V4, Keyspace: `no"such`}, query("SELECT key FROM system.local"), cql.CodeInvalid},
		"the caller's id":  {s, foreign, cql.CodeUnprepared},
	} {
		if o := h.send(c.session, c.req, Route{}, true)(); o.err != nil || o.code() != c.code {
			t.Errorf("%s: got code %#x, %v; want %#x", name, o.code(), o.err, c.code)
		}
	}

	h.result(h.send(s, query("USE system"), Route{}, true)())
	h.cell(h.send(s, query("SELECT b FROM t WHERE k = 1"), Route{}, true)())
}

func TestAStatementThatTheStoreWillNotKeepGoesAsText(t *testing.T) {
	front := startRelay(t, testserver.Cassandra(t).Addr)
	h := connect(t, Config{Contacts: []string{front.addr}})
	front.forgetful.Store(true)
	if got := h.cell(h.send(h.Own(), execute("SELECT key FROM system.local WHERE key = ?", []byte("local")), Route{}, true)()); string(got) != "local" {
		t.Errorf("read %q", got)
	}
}

func TestOnlyReadsAreResent(t *testing.T) {
	server := testserver.Cassandra(t)
	table := server.Keyspace(t, 1) + ".t"
	front := startRelay(t, server.Addr)
	direct, h := connect(t, Config{Contacts: []string{server.Addr}}), connect(t, Config{Contacts: []string{front.addr}})
	direct.exec("CREATE TABLE " + table + " (k int PRIMARY KEY, n counter)")
	add, count := "UPDATE "+table+" SET n = n + 1 WHERE k = 1", "SELECT n FROM "+table+" WHERE k = 1"
	h.exec(add)

	front.deaf.Store(true)
	write, read := h.send(h.Own(), query(add), Route{}, false), h.send(h.Own(), query(count), Route{}, true)
	two := cql.AppendLong(nil, 2)
	for deadline := time.Now().Add(testPatience); !bytes.Equal(direct.cell(direct.send(h.Own(), query(count), Route{}, true)()), two); {
		if time.Now().After(deadline) {
			t.Fatal("the write never arrived")
		}
	}
	h.cfg.Loop.Call(func() {
		h.nodes[0].pools[h.Own()].conns[0].link.Close(errors.New("cut"))
		front.deaf.Store(false)
	})
	if err := write().err; err == nil || errors.Is(err, ErrNotSent) {
		t.Errorf("a write whose reply was lost gave %v", err)
	}
	if got := h.cell(read()); !bytes.Equal(got, two) {
		t.Errorf("the counter is %x, want 2", got)
	}
}

func TestSilentNodeIsDownUntilItAnswers(t *testing.T) {
	server := testserver.Cassandra(t)
	name := server.Keyspace(t, 1)
	front := startRelay(t, server.Addr)
	direct := connect(t, Config{Contacts: []string{server.Addr}})
	h := start(t, Config{Contacts: []string{front.addr}, Timeout: 2 * time.Second})
	fresh := func() bool { _, fresh := h.Keyspace(name); return fresh }
	h.await("the node", func() bool { return h.Err() == nil && fresh() })
	h.exec("SELECT key FROM system.local")

	front.deaf.Store(true)
	if err := h.send(h.Own(), query("SELECT key FROM system.local"), Route{}, false)().err; err == nil || errors.Is(err, ErrNotSent) {
		t.Errorf("a request to a silent node gave %v", err)
	}
	h.await("the node to count as down", func() bool { return h.Err() != nil && h.Pick(Route{}) == nil && !fresh() })
	direct.exec("CREATE TABLE " + name + ".missed (k int PRIMARY KEY)")

	front.deaf.Store(false)
	front.cut()
	h.await("the node to be back", func() bool { return h.Err() == nil && fresh() })
	if h.keyspace(name).Tables["missed"] == nil || h.eventsAbout(name) != "CREATED TABLE missed;" {
		t.Errorf("after the gap: %+v, events %q", h.keyspace(name), h.eventsAbout(name))
	}
}

func TestPreparedIDsAreBounded(t *testing.T) {
	p := preparedIDs{ids: map[preparedKey][]byte{}}
	reply := cql.Response{Opcode: cql.OpResult, Body: cql.AppendText(number(cql.KindPrepared), "id")}
	for i := range maxPrepared + 10 {
		p.learn("ks", fmt.Sprint(i), reply)
	}
	if len(p.ids) != maxPrepared {
		t.Errorf("%d ids are kept", len(p.ids))
	}
	for i := range 5 {
		p.learn("ks", strings.Repeat("x", maxPreparedBytes/4+i), reply)
	}
	if p.textBytes > maxPreparedBytes {
		t.Errorf("%d bytes are kept", p.textBytes)
	}
}

func TestIdleSessionsMakeRoomAndBusyOnesDoNot(t *testing.T) {
	h := start(t, Config{})
	n := &Node{pools: map[Session]*pool{}}
	h.cfg.Loop.Call(func() {
		for i := range maxSessions + 10 {
			if _, err := h.pool(n, Session{Keyspace: fmt.Sprint(i)}); err != nil || len(n.pools) > maxSessions {
				t.Errorf("%d pools, %v", len(n.pools), err)
			}
		}
		for _, p := range n.pools {
			p.dialing = true
		}
		if _, err := h.pool(n, Session{Keyspace: "one more"}); err == nil {
			t.Error("a busy pool was evicted")
		}
	})
}
