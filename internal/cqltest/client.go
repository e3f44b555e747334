// Package cqltest holds a raw CQL client and seeded values of every type. Its
// tests compare Portside with the bare store on generated statements.
package cqltest

import (
	"bufio"
	"encoding/binary"
	"io"
	"net"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/cql"
)

// Patience ends a test that would otherwise hang.
const Patience = 2 * time.Minute

// Client is one connection with one request at a time. Trouble with it ends the test.
type Client struct {
	t       testing.TB
	conn    net.Conn
	in      *bufio.Reader
	version byte
}

// Dial opens a connection that speaks the given version until the test ends.
func Dial(t testing.TB, addr string, version byte) *Client {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	c := &Client{t: t, conn: conn, in: bufio.NewReader(conn), version: version}
	options := cql.AppendText(cql.AppendText(cql.AppendShort(nil, 1), "CQL_VERSION"), "3.0.0")
	c.write(cql.AppendFrame(nil, cql.Header{Version: version, Opcode: cql.OpStartup}, options))
	if resp := c.Receive(); resp.Opcode != cql.OpReady {
		t.Fatalf("STARTUP at %s got opcode %#x: %q", addr, resp.Opcode, resp.Body)
	}
	return c
}

func (c *Client) write(frame []byte) {
	c.t.Helper()
	if _, err := c.conn.Write(frame); err != nil {
		c.t.Fatal(err)
	}
}

// ReadFrame reads one frame, and no more.
func ReadFrame(r io.Reader) (cql.Header, []byte, error) {
	head := make([]byte, cql.HeaderBytes)
	if _, err := io.ReadFull(r, head); err != nil {
		return cql.Header{}, nil, err
	}
	h, _, _, err := cql.CutFrame(head, cql.MaxBodyBytes)
	if err != nil {
		return h, nil, err
	}
	body := make([]byte, binary.BigEndian.Uint32(head[cql.HeaderBytes-4:]))
	_, err = io.ReadFull(r, body)
	return h, body, err
}

// Send sends a request without waiting for its response.
func (c *Client) Send(req *cql.Request) {
	c.t.Helper()
	c.write(req.AppendFrame(nil, c.version, 1))
}

// Receive returns the next response.
func (c *Client) Receive() cql.Response {
	c.t.Helper()
	_ = c.conn.SetReadDeadline(time.Now().Add(Patience))
	h, body, err := ReadFrame(c.in)
	if err != nil || h.Version != c.version || !h.Response {
		c.t.Fatalf("a response to version %d has the header %+v: %v", c.version, h, err)
	}
	resp, err := cql.ParseResponse(h, body)
	if err != nil {
		c.t.Fatal(err)
	}
	return resp
}

// Do sends a request and returns its response.
func (c *Client) Do(req *cql.Request) cql.Response {
	c.t.Helper()
	c.Send(req)
	return c.Receive()
}

// Query sends a QUERY that is not paged.
func (c *Client) Query(text string, values ...[]byte) cql.Response {
	c.t.Helper()
	return c.Do(&cql.Request{Opcode: cql.OpQuery, Consistency: cql.Quorum, Statements: []cql.Statement{{Text: text, Values: values}}})
}

// Must is Query for a statement that has to succeed. It returns the rows, if any.
func (c *Client) Must(text string, values ...[]byte) []cql.Row {
	c.t.Helper()
	resp := c.Query(text, values...)
	if code, message, failed := resp.Failure(); failed {
		c.t.Fatalf("%s: error %#x: %s", text, code, message)
	}
	if resp.Kind() != cql.KindRows {
		return nil
	}
	rows, err := cql.ParseRows(resp.Body)
	if err != nil {
		c.t.Fatalf("%s: %v", text, err)
	}
	return rows.Rows
}
