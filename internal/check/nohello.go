package check

import (
	"bytes"
	"context"
	"net"
)

// noHelloConn refuses HELLO on the server's behalf. go-redis always opens with
// it and accepts an error, but twemproxy hangs up instead.
type noHelloConn struct {
	net.Conn
	greeted bool
	refusal []byte
}

func dialNoHello(ctx context.Context, network, addr string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: requestTimeout}).DialContext(ctx, network, addr)
	if err != nil {
		return nil, err
	}
	return &noHelloConn{Conn: conn}, nil
}

func (c *noHelloConn) Write(p []byte) (int, error) {
	first := !c.greeted
	c.greeted = true
	if first && bytes.Contains(bytes.ToUpper(p), []byte("\r\n$5\r\nHELLO\r\n")) {
		c.refusal = []byte("-ERR unknown command 'HELLO'\r\n")
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func (c *noHelloConn) Read(p []byte) (int, error) {
	if len(c.refusal) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.refusal)
	c.refusal = c.refusal[n:]
	return n, nil
}
