// Package peer carries requests from fronts to owners: by a function call within
// one sidecar, and otherwise over one multiplexed, batched TCP connection.
//
// Start at Client, a front's end of a connection. Server is the other end, and Local the
// function call. hello.go, wire.go and beat.go give the bytes.
package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"time"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// heartbeatInterval is how often the front pings the owner.
const heartbeatInterval = 100 * time.Millisecond

// ClientConfig is what a link to another sidecar is made of.
type ClientConfig struct {
	Loop *loop.Loop
	// Name and Addr are the owner's. Identity must equal its Server's.
	Name, Addr, Identity string
	// TLS is nil for plain TCP.
	TLS *tls.Config
	// Timeout is how long the owner may stay silent.
	Timeout time.Duration
	// Heartbeat gets the replies to the link's own pings, and may find fault with
	// one. The link then begins no work until a later one passes.
	Heartbeat func(protocol.Reply) error
	// Lost hears that a connection has ended.
	Lost func()
	// Traffic is added to.
	Traffic *Traffic
	Log     *slog.Logger
}

// Traffic counts bytes, without those of TLS and TCP.
type Traffic struct{ Sent, Received uint64 }

// Client is a link to another sidecar. Apart from Run, it is used on the loop.
//
// The owner bounds the waits of each request, and answers pings at once. So the
// link needs no timer per request: it is enough to drop a connection that has
// gone silent. A request is never sent twice.
type Client struct {
	cfg  ClientConfig
	conn *loop.Conn
	gone chan struct{}
	// down says why there is no connection; nil before the first attempt has ended.
	down error

	lastID  uint64
	pending map[uint64]func(protocol.Reply)
	// silentTicks counts in ticks, not time, so that a pause of this process is
	// not blamed on the owner.
	silentTicks      int
	ticksSincePing   int
	pinging, hasBeat bool
	// refusal is the fault that Heartbeat found with the last one.
	refusal error
}

// NewClient returns a link that is down until Run has connected it.
func NewClient(cfg ClientConfig) *Client {
	return &Client{cfg: cfg, pending: map[uint64]func(protocol.Reply){}}
}

// Run keeps the link connected until ctx ends.
func (c *Client) Run(ctx context.Context) {
	self := caller{link: rand.Uint64()}
	loop.Redial(ctx, func() (<-chan struct{}, error) {
		self.attempt++
		var nc net.Conn
		_, err := loop.Dial(ctx, c.cfg.Addr, c.cfg.Timeout, func(plain net.Conn) error {
			if nc = plain; c.cfg.TLS != nil {
				host, _, _ := net.SplitHostPort(c.cfg.Addr)
				nc = tls.Client(plain, certs.ForHost(c.cfg.TLS, host))
			}
			return greetOwner(nc, self, c.cfg.Identity)
		})
		if err != nil {
			return nil, err
		}
		gone := make(chan struct{})
		return gone, c.cfg.Loop.Attach(nc, func(conn *loop.Conn) loop.Handler {
			c.conn, c.gone, c.silentTicks = conn, gone, 0
			c.cfg.Log.Info("connected to sidecar", "sidecar", c.cfg.Name, "addr", c.cfg.Addr)
			c.ping()
			return c
		})
	}, func(err error) { c.cfg.Loop.Call(func() { c.setDown(err) }) })
	c.cfg.Loop.Call(func() {
		if c.conn != nil {
			c.conn.Close(loop.ErrStopped)
		}
	})
}

func (c *Client) up() bool { return c.conn != nil && c.conn.Open() }

// Err reports why the link is down, or nil.
func (c *Client) Err() error {
	if c.up() {
		return nil
	}
	cause := c.down
	if cause == nil {
		cause = errors.New("not connected yet")
	}
	return fmt.Errorf("sidecar %s at %s is unreachable: %w", c.cfg.Name, c.cfg.Addr, cause)
}

// Quiet implements route.Sidecar.
func (c *Client) Quiet() bool {
	return !c.up() || time.Duration(c.silentTicks)*loop.TickInterval > 3*heartbeatInterval
}

// Tried reports whether the link has heard the owner's clock, or has failed to.
func (c *Client) Tried() bool { return c.hasBeat || c.down != nil }

// Send implements route.Sidecar.
func (c *Client) Send(epoch versionclock.Stamp, req *protocol.Request, done func(protocol.Reply)) {
	if err := c.write(epoch, req, done); err != nil && done != nil {
		c.cfg.Loop.Defer(func() { done(protocol.Reply{Result: protocol.Failure(protocol.Refused, err.Error())}) })
	}
}

func (c *Client) write(epoch versionclock.Stamp, req *protocol.Request, done func(protocol.Reply)) error {
	if err := c.Err(); err != nil {
		return err
	}
	if c.refusal != nil && req.Kind.BeginsWork() {
		return fmt.Errorf("sidecar %s cannot serve: %w", c.cfg.Name, c.refusal)
	}
	if c.conn.Unsent() > maxUnsentBytes {
		return fmt.Errorf("sidecar %s is not keeping up: %d MiB are waiting for it", c.cfg.Name, maxUnsentBytes>>20)
	}
	if done == nil {
		out, err := c.encode(0, epoch, req)
		c.conn.Queue(out)
		return err
	}
	c.lastID++
	out, err := c.encode(c.lastID, epoch, req)
	c.conn.Send(out)
	if err == nil {
		c.pending[c.lastID] = done
	}
	return err
}

func (c *Client) encode(id uint64, epoch versionclock.Stamp, req *protocol.Request) ([]byte, error) {
	out, err := appendRequest(c.conn.Output(), id, epoch, req)
	c.cfg.Traffic.Sent += uint64(len(out) - len(c.conn.Output()))
	return out, err
}

// Data implements loop.Handler.
func (c *Client) Data(b []byte) int {
	c.silentTicks = 0
	used, err := eachFrame(b, func(frame []byte) error {
		id, reply, err := decodeReply(frame)
		done := c.pending[id]
		if err != nil || done == nil {
			return errMalformed
		}
		delete(c.pending, id)
		reply.Body = c.cfg.Loop.Buffers.Append(nil, reply.Body)
		done(reply)
		return nil
	})
	if err != nil {
		c.conn.Close(err)
	}
	c.cfg.Traffic.Received += uint64(used)
	return used
}

// Closed implements loop.Handler.
func (c *Client) Closed(cause error) {
	c.setDown(cause)
	c.cfg.Lost()
	failure := protocol.Reply{Result: protocol.Failure(protocol.Unknown, c.Err().Error())}
	for id, done := range c.pending {
		delete(c.pending, id)
		done(failure)
	}
	close(c.gone)
}

func (c *Client) setDown(cause error) {
	if !errors.Is(cause, loop.ErrStopped) && (c.down == nil || c.down.Error() != cause.Error()) {
		c.cfg.Log.Warn("sidecar is unreachable", "sidecar", c.cfg.Name, "addr", c.cfg.Addr, "error", cause)
	}
	c.down = cause
}

// Tick sends heartbeats, and drops a silent connection. Call it every loop.TickInterval.
func (c *Client) Tick() {
	if !c.up() {
		return
	}
	c.silentTicks++
	c.ticksSincePing++
	switch {
	case time.Duration(c.silentTicks)*loop.TickInterval > c.cfg.Timeout+heartbeatInterval:
		c.conn.Close(fmt.Errorf("no answer for %s", c.cfg.Timeout))
	case time.Duration(c.ticksSincePing)*loop.TickInterval >= heartbeatInterval && !c.pinging:
		c.ping()
	}
}

func (c *Client) ping() {
	c.pinging, c.ticksSincePing = true, 0
	c.Send(0, &protocol.Request{Kind: protocol.Ping}, func(r protocol.Reply) {
		c.pinging = false
		if r.Status == protocol.OK {
			c.hasBeat, c.refusal = true, c.cfg.Heartbeat(r)
		}
	})
}
