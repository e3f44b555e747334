package loop

import (
	"errors"
	"io"
	"time"
)

const (
	readBytes = 64 << 10
	// keepBytes scales the buffers that a connection holds on to between messages.
	keepBytes = 64 << 10
)

var errOverdue = errors.New("a write could not be sent in time")

// Handler receives a connection's events, on the loop.
type Handler interface {
	// Data offers the input so far and returns how much of it was used. The
	// rest is offered again with what follows. The bytes are valid only during the call.
	Data(b []byte) int
	// Closed is the last event.
	Closed(cause error)
}

// FlowHandler is a Handler that holds back while its output is piling up, and
// that answers a peer which has closed only its sending side. If it has a
// method HungUp(), that may hear of the end of input while a pause holds back the rest.
type FlowHandler interface {
	Handler
	// Wrote says that some output has left.
	Wrote()
	// EOF says that no more input will come.
	EOF()
}

// socket is how a connection's bytes move.
type socket interface {
	// write takes what it can of b without blocking. If that is not all, the
	// socket marks the connection dirty when it can take more.
	write(b []byte) (int, error)
	// idle reports whether all that write took has left the process.
	idle() bool
	setReading(on bool)
	// trim lets go of a buffer that is not in use.
	trim()
	closeWrite()
	close()
}

// Conn is a connection on a loop.
type Conn struct {
	loop    *Loop
	socket  socket
	handler Handler

	in []byte
	// out[written:] is waiting for the socket.
	out     []byte
	written int

	dirty, paused, ended, closed bool
	// sendBy, unless zero, is when the output that is waiting has to have left.
	sendBy time.Time
	// linger is set by CloseAfterSend.
	linger *linger
	// counted is what meter, unless nil, has of this connection.
	meter   *Meter
	counted Meter
}

// Output returns the output buffer, to append to and hand back to Send.
func (c *Conn) Output() []byte { return c.out }

// Send takes back the buffer from Output, and writes it before the loop sleeps.
func (c *Conn) Send(out []byte) {
	c.Queue(out)
	c.markDirty()
}

// Queue takes back the buffer from Output, and leaves it for the next Send.
func (c *Conn) Queue(out []byte) {
	if !c.closed {
		c.out = out
		c.recount()
	}
}

// SendBy closes the connection rather than write, after t, the output that is waiting now.
// A process that was paused would otherwise send what it had queued long before.
func (c *Conn) SendBy(t time.Time) {
	if c.sendBy.IsZero() || t.Before(c.sendBy) {
		c.sendBy = t
	}
}

func overdue(t time.Time) bool { return !t.IsZero() && time.Now().After(t) }

// Unsent returns how many bytes of output are waiting.
func (c *Conn) Unsent() int { return len(c.out) - c.written }

// Pause stops input until Resume.
func (c *Conn) Pause() {
	if !c.paused && !c.closed {
		c.paused = true
		c.socket.setReading(false)
	}
}

// Resume restarts input, beginning with what the handler left unused.
func (c *Conn) Resume() {
	if !c.paused || c.closed || c.linger != nil {
		return
	}
	c.paused = false
	c.socket.setReading(!c.ended)
	c.loop.Defer(c.offerRest)
}

// Close closes the connection now. The handler hears of it after Close has returned.
func (c *Conn) Close(cause error) {
	if c.closed {
		return
	}
	c.closed = true
	c.in, c.out, c.written = nil, nil, 0
	c.recount()
	c.socket.close()
	delete(c.loop.conns, c)
	delete(c.loop.lingering, c)
	c.loop.Defer(func() { c.handler.Closed(cause) })
}

// Open reports whether the connection has not been closed.
func (c *Conn) Open() bool { return !c.closed }

func (c *Conn) markDirty() {
	if !c.dirty {
		c.dirty = true
		c.loop.dirty = append(c.loop.dirty, c)
	}
}

func (c *Conn) received(b []byte) {
	if c.closed {
		return
	}
	c.loop.now = time.Now()
	if c.linger != nil {
		c.discard(b)
		return
	}
	buffered := len(c.in) > 0
	if buffered {
		c.in = append(c.in, b...)
		b = c.in
		c.recount()
	}
	used := 0
	if !c.paused {
		used = c.handler.Data(b)
	}
	switch {
	case c.linger != nil:
		c.discard(b[used:])
	case c.closed || buffered && used == 0:
	case cap(c.in) > 2*keepBytes && len(b)-used < keepBytes || used == len(b) && c.crowded(c.in):
		c.in = append([]byte(nil), b[used:]...)
	default:
		c.in = append(c.in[:0], b[used:]...)
	}
	c.recount()
}

func (c *Conn) readFailed(err error) {
	if _, ok := c.handler.(FlowHandler); !ok && c.linger == nil || !errors.Is(err, io.EOF) || c.closed {
		c.Close(err)
		return
	}
	c.ended = true
	c.socket.setReading(false)
	c.markDirty()
	c.offerRest()
}

// offerRest gives the handler what a pause held back: input first, then its end.
func (c *Conn) offerRest() {
	if len(c.in) > 0 {
		c.received(nil)
	}
	if h, ok := c.handler.(FlowHandler); ok && c.ended && !c.paused && !c.closed {
		h.EOF()
	}
}

func (c *Conn) flush() {
	c.dirty = false
	if c.closed {
		return
	}
	if backlog := c.Unsent(); backlog > 0 {
		if overdue(c.sendBy) {
			c.Close(errOverdue)
			return
		}
		n, err := c.socket.write(c.out[c.written:])
		if err != nil || c.closed {
			c.Close(err)
			return
		}
		c.advance(n)
		if h, ok := c.handler.(FlowHandler); ok && c.paused && n > 0 {
			c.loop.Defer(h.Wrote)
		}
	}
	if c.linger != nil && c.Unsent() == 0 && c.socket.idle() {
		c.outputEnded()
	}
}

// advance drops n bytes of output, moving the rest down only once that is cheap.
func (c *Conn) advance(n int) {
	if c.written += n; c.Unsent() == 0 {
		c.sendBy = time.Time{}
	}
	switch unsent := c.Unsent(); {
	case unsent == 0 && (cap(c.out) > 16*keepBytes || c.crowded(c.out)):
		c.out, c.written = nil, 0
	case cap(c.out) > 16*keepBytes && unsent < cap(c.out)/4 && unsent <= c.written:
		c.out, c.written = append([]byte(nil), c.out[c.written:]...), 0
	case unsent <= c.written:
		c.out, c.written = append(c.out[:0], c.out[c.written:]...), 0
	}
	c.recount()
}
