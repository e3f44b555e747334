package cqlserver_test

import (
	"bufio"
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/cqltest"
	"github.com/portside-db/portside/internal/testserver"
	"github.com/portside-db/portside/internal/testserver/inprocess"
)

func TestMain(m *testing.M) { testserver.Main(m) }

// patience ends a test that would otherwise hang.
const patience = time.Minute

// deploy starts a roster of owners in front of a store, and waits until it is ready.
func deploy(t *testing.T, url string, owners int, tweaks ...func(*config.Config)) []inprocess.Sidecar {
	t.Helper()
	return inprocess.StartRoster(t, inprocess.CQLConfig(t, url, owners), tweaks...)
}

// client speaks raw frames. Trouble with its connection ends the test.
type client struct {
	t           *testing.T
	nc          net.Conn
	in          *bufio.Reader
	version     byte
	compression cql.Compression
}

func dial(t *testing.T, addr string, version byte) *client {
	t.Helper()
	nc, err := net.DialTimeout("tcp", addr, patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { nc.Close() })
	return &client{t: t, nc: nc, in: bufio.NewReader(nc), version: version}
}

// connect opens a version 4 connection, in a keyspace unless that is empty.
func connect(t *testing.T, addr, keyspace string) *client {
	t.Helper()
	c := dial(t, addr, cql.V4)
	c.want(c.startup(), cql.OpReady)
	if keyspace != "" {
		c.must("USE " + keyspace)
	}
	return c
}

func (c *client) startup(options ...string) cql.Response {
	c.t.Helper()
	body := cql.AppendShort(nil, 1+len(options)/2)
	for _, s := range append(options, "CQL_VERSION", "3.0.0") {
		body = cql.AppendText(body, s)
	}
	return c.ask(cql.OpStartup, body)
}

func (c *client) write(b []byte) {
	c.t.Helper()
	_ = c.nc.SetDeadline(time.Now().Add(patience))
	if _, err := c.nc.Write(b); err != nil {
		c.t.Fatal(err)
	}
}

func (c *client) read() (h cql.Header, resp cql.Response) {
	c.t.Helper()
	_ = c.nc.SetDeadline(time.Now().Add(patience))
	h, body, err := cqltest.ReadFrame(c.in)
	if err == nil && h.Flags&cql.FlagCompressed != 0 {
		body, err = c.compression.Decompress(body, cql.MaxBodyBytes)
	}
	if err == nil {
		resp, err = cql.ParseResponse(h, body)
	}
	if err != nil || !h.Response {
		c.t.Fatalf("reading a response: %+v, %v", h, err)
	}
	return h, resp
}

func (c *client) ask(op cql.Opcode, body []byte) cql.Response {
	c.t.Helper()
	c.write(cql.AppendFrame(nil, cql.Header{Version: c.version, Stream: 1, Opcode: op}, body))
	_, resp := c.read()
	return resp
}

// send writes the requests at once, each on the stream of its index.
func (c *client) send(reqs ...*cql.Request) {
	c.t.Helper()
	var out []byte
	for i, req := range reqs {
		out = c.compression.CompressFrame(req.AppendFrame(out, c.version, int16(i)), len(out))
	}
	c.write(out)
}

func (c *client) receive(n int) []cql.Response {
	c.t.Helper()
	responses := make([]cql.Response, n)
	for range n {
		h, resp := c.read()
		if h.Version != c.version || h.Stream < 0 || int(h.Stream) >= n || responses[h.Stream].Body != nil {
			c.t.Fatalf("a response that was not asked for: %+v", h)
		}
		responses[h.Stream] = resp
	}
	return responses
}

func (c *client) pipeline(reqs ...*cql.Request) []cql.Response {
	c.t.Helper()
	c.send(reqs...)
	return c.receive(len(reqs))
}

func (c *client) do(req *cql.Request) cql.Response {
	c.t.Helper()
	return c.pipeline(req)[0]
}

func (c *client) want(resp cql.Response, op cql.Opcode) cql.Response {
	c.t.Helper()
	if code, message, _ := resp.Failure(); resp.Opcode != op {
		c.t.Fatalf("got opcode %#x, want %#x: %#x %s", resp.Opcode, op, code, message)
	}
	return resp
}

func (c *client) wantError(resp cql.Response, code int) (message string) {
	c.t.Helper()
	got, message, failed := resp.Failure()
	if !failed || got != code {
		c.t.Errorf("got opcode %#x with code %#x %q, want the error %#x", resp.Opcode, got, message, code)
	}
	return message
}

func (c *client) must(statements ...string) {
	c.t.Helper()
	for _, text := range statements {
		c.want(c.do(query(text)), cql.OpResult)
	}
}

func (c *client) prepare(text string) []byte {
	c.t.Helper()
	resp := c.do(&cql.Request{Opcode: cql.OpPrepare, Statements: []cql.Statement{{Text: text}}})
	id, _, err := cql.CutPrepared(c.want(resp, cql.OpResult).Body)
	if err != nil {
		c.t.Fatal(err)
	}
	return id
}

func (c *client) rows(resp cql.Response) *cql.Rows {
	c.t.Helper()
	rows, err := cql.ParseRows(c.want(resp, cql.OpResult).Body)
	if err != nil {
		c.t.Fatal(err)
	}
	return rows
}

// column returns the first column of a page, which holds integers or booleans.
func (c *client) column(resp cql.Response) (values []int) {
	c.t.Helper()
	for _, row := range c.rows(resp).Rows {
		value := 0
		for _, b := range row.Cell(0) {
			value = value<<8 | int(b)
		}
		values = append(values, value)
	}
	return values
}

// allPages is column over every page, from the request's paging state on.
func (c *client) allPages(req *cql.Request) (values []int) {
	c.t.Helper()
	const maxPages = 1000
	page := *req
	for range maxPages {
		resp := c.do(&page)
		values = append(values, c.column(resp)...)
		if page.PagingState = c.rows(resp).PagingState; page.PagingState == nil {
			return values
		}
	}
	c.t.Fatal("the pages never end")
	return nil
}

func (c *client) expect(req *cql.Request, want ...int) {
	c.t.Helper()
	if got := c.allPages(req); !slices.Equal(got, want) {
		c.t.Errorf("%s gave %v, want %v", req.Statements[0].Text, got, want)
	}
}

// keys are enough partitions for each of three owners to have some.
const keys = "(0, 1, 2, 3, 4, 5, 6, 7, 8, 9)"

var tens = []int{0, 10, 20, 30, 40, 50, 60, 70, 80, 90}

// fill creates a table in which each of keys has the value in tens.
func (c *client) fill(table string) {
	c.t.Helper()
	c.must("CREATE TABLE " + table + " (k int PRIMARY KEY, v int)")
	for k, v := range tens {
		c.must(fmt.Sprintf("INSERT INTO %s (k, v) VALUES (%d, %d)", table, k, v))
	}
}

func query(text string, values ...[]byte) *cql.Request {
	return &cql.Request{Opcode: cql.OpQuery, Consistency: cql.One, Statements: []cql.Statement{{Text: text, Values: values}}}
}

func execute(id []byte, values ...[]byte) *cql.Request {
	return &cql.Request{Opcode: cql.OpExecute, Consistency: cql.One, Statements: []cql.Statement{{ID: id, Values: values}}}
}

func batch(statements ...cql.Statement) *cql.Request {
	return &cql.Request{Opcode: cql.OpBatch, Consistency: cql.One, Statements: statements}
}

func paged(req *cql.Request, size int) *cql.Request {
	req.PageSize = size
	return req
}

func number(n int) []byte { return cql.AppendInt(nil, n) }
