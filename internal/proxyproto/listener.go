package proxyproto

import "net"

// Listen takes a header, if there is one, off each connection at its first Read,
// within that call's deadline. LocalAddr is the header's destination from then on.
// It goes beneath TLS; a connection on the event loop uses Cut instead.
func Listen(l net.Listener) net.Listener { return listener{l} }

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	nc, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &conn{Conn: nc, local: nc.LocalAddr()}, nil
}

type conn struct {
	net.Conn
	local  net.Addr
	opened bool
	// ahead has been read from Conn, and not yet returned.
	ahead []byte
}

func (c *conn) LocalAddr() net.Addr { return c.local }

func (c *conn) Read(b []byte) (int, error) {
	for !c.opened {
		if err := c.readHeader(); err != nil {
			return 0, err
		}
	}
	if len(c.ahead) == 0 {
		return c.Conn.Read(b)
	}
	n := copy(b, c.ahead)
	c.ahead = c.ahead[n:]
	return n, nil
}

func (c *conn) readHeader() error {
	var chunk [256]byte
	n, err := c.Conn.Read(chunk[:])
	if n == 0 {
		return err
	}
	if c.ahead = append(c.ahead, chunk[:n]...); !Begins(c.ahead[0]) {
		c.opened = true
		return nil
	}
	destination, n, err := Cut(c.ahead)
	if destination.IsValid() {
		c.local = net.TCPAddrFromAddrPort(destination)
	}
	c.ahead, c.opened = c.ahead[n:], n > 0
	return err
}
