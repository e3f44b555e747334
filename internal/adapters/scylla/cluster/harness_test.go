package cluster

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

const testPatience = time.Minute

// harness runs a Cluster, and calls it on its loop.
type harness struct {
	*Cluster
	t       *testing.T
	stopRun func()
	heard   [][]byte
}

func start(t *testing.T, cfg Config) *harness {
	t.Helper()
	lp, err := loop.Start()
	if err != nil {
		t.Fatal(err)
	}
	h := &harness{t: t}
	cfg.Loop, cfg.OnSchemaChange = lp, func(body []byte) { h.heard = append(h.heard, body) }
	if cfg.Timeout == 0 {
		cfg.Timeout = 10 * time.Second
	}
	h.Cluster = New(cfg)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { h.Run(ctx) })
	h.stopRun = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(func() {
		h.stopRun()
		lp.Stop()
	})
	h.await("the first attempt", h.Tried)
	return h
}

func connect(t *testing.T, cfg Config) *harness {
	t.Helper()
	h := start(t, cfg)
	if err := on(h, h.Err); err != nil {
		t.Fatal(err)
	}
	return h
}

func on[T any](h *harness, fn func() T) (result T) {
	h.cfg.Loop.Call(func() { result = fn() })
	return result
}

func (h *harness) await(what string, holds func() bool) {
	h.t.Helper()
	for deadline := time.Now().Add(testPatience); !on(h, holds); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			h.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

type outcome struct {
	cql.Response
	err error
}

func (o outcome) code() int {
	if code, _, failed := o.Failure(); failed {
		return code
	}
	return -1
}

// begin starts an operation, and returns a function that waits for its one answer.
func (h *harness) begin(op func(done func(cql.Response, error))) func() outcome {
	answers := make(chan outcome, 1)
	h.cfg.Loop.Call(func() {
		returned, answered := false, false
		op(func(resp cql.Response, err error) {
			if !returned || answered {
				h.t.Errorf("done was called early or twice: returned %t, answered %t", returned, answered)
				return
			}
			answered = true
			answers <- outcome{resp, err}
		})
		returned = true
	})
	return func() outcome {
		h.t.Helper()
		select {
		case o := <-answers:
			return o
		case <-time.After(testPatience):
			h.t.Fatal("done was never called")
			return outcome{}
		}
	}
}

func (h *harness) send(s Session, req *cql.Request, r Route, safe bool) func() outcome {
	return h.begin(func(done func(cql.Response, error)) { h.Do(s, req, r, safe, done) })
}

func (h *harness) result(o outcome) cql.Response {
	h.t.Helper()
	if _, message, failed := o.Failure(); o.err != nil || failed {
		h.t.Fatalf("got %v %s", o.err, message)
	}
	return o.Response
}

func (h *harness) cell(o outcome) []byte {
	h.t.Helper()
	rows, err := cql.ParseRows(h.result(o).Body)
	if err != nil || len(rows.Rows) != 1 {
		h.t.Fatalf("want one row, got %+v, %v", rows, err)
	}
	return rows.Rows[0].Cell(0)
}

func (h *harness) exec(statements ...string) {
	h.t.Helper()
	for _, text := range statements {
		h.result(h.send(h.Own(), query(text), Route{}, false)())
	}
}

func (h *harness) agree() {
	h.begin(func(done func(cql.Response, error)) { h.AwaitAgreement(func() { done(cql.Response{}, nil) }) })()
}

func (h *harness) reload(name string) error {
	return h.begin(func(done func(cql.Response, error)) { h.Reload(name, func(err error) { done(cql.Response{}, err) }) })().err
}

func (h *harness) keyspace(name string) *Keyspace {
	return on(h, func() *Keyspace { ks, _ := h.Keyspace(name); return ks })
}

func query(text string, values ...[]byte) *cql.Request {
	return &cql.Request{Opcode: cql.OpQuery, Consistency: cql.One, Statements: []cql.Statement{{Text: text, Values: values}}}
}

func execute(text string, values ...[]byte) *cql.Request {
	req := query(text, values...)
	req.Opcode, req.Statements[0].Prepared = cql.OpExecute, true
	return req
}

func number(n int) []byte { return cql.AppendInt(nil, n) }

// relay stands in front of a node, and can lose its replies or cut its connections.
type relay struct {
	addr string
	deaf atomic.Bool
	// forgetful makes it answer every EXECUTE with UNPREPARED.
	forgetful atomic.Bool

	mu struct {
		sync.Mutex
		conns []net.Conn
	}
}

func startRelay(t *testing.T, target string) *relay {
	t.Helper()
	r := &relay{}
	t.Cleanup(r.cut)
	r.addr = testserver.Relay(t, target, func(client, node net.Conn) {
		r.mu.Lock()
		r.mu.conns = append(r.mu.conns, client, node)
		r.mu.Unlock()
		go r.passRequests(node, client)
		pipe(client, node, &r.deaf)
	}).Addr().String()
	return r
}

func (r *relay) passRequests(node, client net.Conn) {
	defer node.Close()
	var input []byte
	for buf := make([]byte, 32<<10); ; {
		h, body, n, err := cql.CutFrame(input, cql.MaxBodyBytes)
		switch {
		case err != nil:
		case n == 0:
			var read int
			read, err = client.Read(buf)
			input = append(input, buf[:read]...)
		case h.Opcode == cql.OpExecute && r.forgetful.Load():
			unprepared := cql.Unprepared((&cql.Reader{Rest: body}).ShortBytes())
			_, err = client.Write(unprepared.AppendFrame(nil, h.Version, h.Stream))
		default:
			_, err = node.Write(input[:n])
		}
		if input = input[n:]; err != nil {
			return
		}
	}
}

func pipe(dst, src net.Conn, drop *atomic.Bool) {
	defer dst.Close()
	for buf := make([]byte, 32<<10); ; {
		n, err := src.Read(buf)
		if err == nil && !drop.Load() {
			_, err = dst.Write(buf[:n])
		}
		if err != nil {
			return
		}
	}
}

func (r *relay) cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, nc := range r.mu.conns {
		nc.Close()
	}
	r.mu.conns = nil
}
