package proxy_test

import (
	"bufio"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/testserver"
)

// client speaks RESP byte for byte, and never retries.
type client struct {
	t       *testing.T
	conn    *net.TCPConn
	replies *bufio.Scanner
}

func dial(t *testing.T, addr string) *client {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return &client{t: t, conn: conn.(*net.TCPConn), replies: testserver.RedisReplies(conn)}
}

// next waits for the next reply. Each wait has a bound of its own, since a whole test may take longer.
func (c *client) next() bool {
	_ = c.conn.SetReadDeadline(time.Now().Add(patience))
	return c.replies.Scan()
}

func encode(args ...string) string { return string(resp.AppendCommand(nil, args...)) }

func bulk(s string) string { return string(resp.AppendBulk(nil, s)) }

const null = "$-1\r\n"

func (c *client) write(raw string) {
	c.t.Helper()
	_ = c.conn.SetWriteDeadline(time.Now().Add(patience))
	if _, err := io.WriteString(c.conn, raw); err != nil {
		c.t.Fatal(err)
	}
}

// writeInBackground is for more than the peer takes before its replies are read. It ends with the connection.
func (c *client) writeInBackground(raw string) {
	_ = c.conn.SetWriteDeadline(time.Time{})
	go func() { _, _ = io.WriteString(c.conn, raw) }()
}

func (c *client) send(args ...string) *client {
	c.t.Helper()
	c.write(encode(args...))
	return c
}

// block sends inline commands between MULTI and EXEC, and leaves EXEC's reply to be read.
func (c *client) block(commands ...string) *client {
	c.t.Helper()
	c.write("MULTI\r\n" + strings.Join(append(commands, "EXEC\r\n"), "\r\n"))
	c.want(resp.OK)
	for range commands {
		c.want("+QUEUED")
	}
	return c
}

func (c *client) read() string {
	c.t.Helper()
	if !c.next() {
		c.t.Fatalf("the connection ended before the reply: %v", c.replies.Err())
	}
	return c.replies.Text()
}

// want checks that the next reply starts with prefix and contains the other texts.
func (c *client) want(prefix string, texts ...string) {
	c.t.Helper()
	reply := c.read()
	ok := strings.HasPrefix(reply, prefix)
	for _, text := range texts {
		ok = ok && strings.Contains(reply, text)
	}
	if !ok {
		c.t.Fatalf("got %.300q, want %.300q with %q", reply, prefix, texts)
	}
}

// hangUp tells the peer at once. Close alone does not while a child that is being forked holds the socket.
func (c *client) hangUp() {
	_ = c.conn.CloseWrite()
	c.conn.Close()
}

func (c *client) wantClosed() {
	c.t.Helper()
	if c.next() || c.replies.Err() != nil {
		c.t.Fatalf("got %.100q and %v, want the end of the connection", c.replies.Text(), c.replies.Err())
	}
}
