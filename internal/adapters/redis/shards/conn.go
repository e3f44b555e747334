package shards

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/resp"
)

// maxAnswerBytes bounds what a Conn reads for one call.
const maxAnswerBytes = 1 << 30

// Endpoint says how to reach a server.
type Endpoint struct {
	Addr, User, Password string
	// TLS is nil for plain TCP.
	TLS *tls.Config
}

// Addrs returns the endpoints' addresses.
func Addrs(endpoints []Endpoint) (addrs []string) {
	for _, at := range endpoints {
		addrs = append(addrs, at.Addr)
	}
	return addrs
}

// Conn is a blocking connection, for what is off the data path. It closes when
// the context of Dial ends, unless it has been detached.
type Conn struct {
	nc      net.Conn
	timeout time.Duration
	unwatch func() bool
}

// Dial connects and logs in. The timeout is for that, and for each later call.
func (e Endpoint) Dial(ctx context.Context, timeout time.Duration) (*Conn, error) {
	nc, err := (&net.Dialer{Timeout: timeout}).DialContext(ctx, "tcp", e.Addr)
	if err != nil {
		return nil, err
	}
	c := &Conn{nc: nc, timeout: timeout, unwatch: context.AfterFunc(ctx, func() { _ = nc.Close() })}
	if e.TLS != nil {
		host, _, _ := net.SplitHostPort(e.Addr)
		c.nc = tls.Client(nc, certs.ForHost(e.TLS, host))
	}
	if e.Password == "" && e.User == "" {
		return c, nil
	}
	login := []string{"AUTH", e.User, e.Password}
	if e.User == "" {
		login = []string{"AUTH", e.Password}
	}
	replies, err := c.Do(resp.AppendCommand(nil, login...))
	if err == nil && resp.Is(replies[0], '-') {
		// An unknown-command error goes on to quote the password.
		cause, _, _ := strings.Cut(string(Refusal(replies[0])), "'")
		err = fmt.Errorf("it answered AUTH with %.200q", strings.TrimSpace(cause))
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Do sends a few commands and returns their replies, errors among them.
func (c *Conn) Do(commands ...[]byte) ([][]byte, error) {
	if err := c.nc.SetDeadline(time.Now().Add(c.timeout)); err != nil {
		return nil, err
	}
	if _, err := c.nc.Write(slices.Concat(commands...)); err != nil {
		return nil, err
	}
	var (
		replies [][]byte
		scanner resp.Scanner
		in      []byte
	)
	for len(replies) < len(commands) {
		n, err := scanner.Scan(in)
		switch {
		case n > 0:
			replies, in = append(replies, in[:n:n]), in[n:]
		case len(in) > maxAnswerBytes:
			err = errors.New("its answer is larger than 1 GiB")
		case err == nil:
			in = slices.Grow(in, 4<<10)
			n, err = c.nc.Read(in[len(in):cap(in)])
			in = in[:len(in)+n]
		}
		if err != nil {
			return nil, err
		}
	}
	return replies, nil
}

// Ask sends one command, and makes an error of an error reply.
func (c *Conn) Ask(args ...string) ([]byte, error) {
	replies, err := c.Do(resp.AppendCommand(nil, args...))
	if err != nil {
		return nil, err
	}
	if text := Refusal(replies[0]); text != nil {
		return replies[0], fmt.Errorf("it answered %s with %.200q", args[0], text)
	}
	return replies[0], nil
}

// Detach returns the connection for a loop to take over.
func (c *Conn) Detach() net.Conn {
	c.unwatch()
	_ = c.nc.SetDeadline(time.Time{})
	return c.nc
}

// Close closes the connection.
func (c *Conn) Close() {
	c.unwatch()
	_ = c.nc.Close()
}
