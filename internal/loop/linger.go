package loop

import (
	"net"
	"time"
)

const (
	// lingerQuiet is how long a peer that was still sending must have stopped.
	lingerQuiet = time.Second
	maxLinger   = 5 * time.Second
)

// linger is when a connection whose output has left may close.
//
// Closing a socket that has unread input resets it, and the kernel then drops
// the output that it has yet to deliver. So a closing connection discards its
// input, ends its own sending side, and waits for the peer to stop.
type linger struct {
	quietAt, deadline time.Time
}

// CloseAfterSend closes the connection once its output has left. The handler
// gets no more input.
func (c *Conn) CloseAfterSend() {
	if c.closed || c.linger != nil {
		return
	}
	c.linger = &linger{quietAt: c.loop.now.Add(TickInterval)}
	c.discard(c.in)
	c.paused, c.in = true, nil
	c.recount()
	c.socket.setReading(!c.ended)
	c.markDirty()
}

// discard takes any input of a closing connection as a sign that its peer is still sending.
func (c *Conn) discard(input []byte) {
	if len(input) > 0 {
		c.linger.quietAt = c.loop.now.Add(lingerQuiet)
	}
}

// outputEnded is called when a closing connection has nothing left to write.
func (c *Conn) outputEnded() {
	switch {
	case c.ended:
		c.Close(net.ErrClosed)
	case c.linger.deadline.IsZero():
		c.linger.deadline = c.loop.now.Add(maxLinger)
		c.loop.lingering[c] = struct{}{}
		c.socket.closeWrite()
	}
}

func (l *Loop) endLingering() {
	for c := range l.lingering {
		if l.now.After(c.linger.quietAt) || l.now.After(c.linger.deadline) {
			c.Close(net.ErrClosed)
		}
	}
}
