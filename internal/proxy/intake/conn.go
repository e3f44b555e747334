package intake

import (
	"fmt"
	"net"
	"time"

	"github.com/portside-db/portside/internal/loop"
)

const (
	// A connection is not read while it has too many requests, or this many bytes
	// of them, unanswered. The rest of a deep pipeline waits in TCP.
	maxOpenBytes = 16 << 20
	// maxUnsentBytes does the same for replies that the client has not taken, and those
	// still to come. It is generous because many clients write a whole pipeline before they read.
	maxUnsentBytes = 64 << 20
	// firstGuessBytes is how large replies are taken to be until some have been seen.
	firstGuessBytes = 1 << 20
	// maxStall is how long a client that is not being read may take no reply.
	maxStall = time.Minute
)

// Conn is one application connection.
type Conn struct {
	Remote, Local net.Addr

	intake  *Intake
	conn    *loop.Conn
	speaker Speaker

	open, openBytes int
	// replyBytes is what each open request is expected to bring: the largest of late, fading.
	replyBytes   int
	joined, held bool
	// finishing is set once no more requests will be read.
	finishing    bool
	stalledSince time.Time

	// countedBytes is what the budget has of openBytes and keptBytes.
	keptBytes, countedBytes int
	// listed is set while it is among the busy, and touched if it was used since the last sweep.
	listed, touched bool
}

func (c *Conn) admit(conn *loop.Conn) loop.Handler {
	in := c.intake
	if len(in.conns) >= in.Limits.Connections {
		return in.refuse(conn)
	}
	c.conn, c.replyBytes = conn, firstGuessBytes
	conn.CountIn(&in.meter)
	c.speaker = in.protocol.Speak(c)
	in.conns[c] = struct{}{}
	if in.draining {
		c.Finish()
	}
	in.CatchUp(c.join)
	return c
}

// Begin counts a request of the given size as unanswered.
func (c *Conn) Begin(bytes int) { c.open, c.openBytes = c.open+1, c.openBytes+bytes }

// Output returns the output buffer, to append to and hand to Answer or Push.
func (c *Conn) Output() []byte { return c.conn.Output() }

// Answer sends out, and ends a request of the size that Begin was given.
func (c *Conn) Answer(out []byte, bytes int) {
	c.replyBytes = max(len(out)-len(c.conn.Output()), c.replyBytes-c.replyBytes/8)
	c.conn.Send(out)
	c.open, c.openBytes = c.open-1, c.openBytes-bytes
	c.account()
	if c.held = c.held && c.open > 0; c.finishing && c.open == 0 {
		c.conn.CloseAfterSend()
	}
	c.resume()
}

// Push sends out, which answers no request. It reports false if the client has stopped reading.
func (c *Conn) Push(out []byte) bool {
	if c.conn.Unsent() >= maxUnsentBytes {
		return false
	}
	if !c.finishing || c.open > 0 {
		c.conn.Send(out)
		c.account()
	}
	return true
}

// Hold reads no more requests until those that are open have been answered.
func (c *Conn) Hold() { c.held = true }

// Drop closes the connection at once.
func (c *Conn) Drop(cause error) {
	if c.conn.Open() {
		c.intake.Log.Warn("dropped a client", "addr", c.Remote.String(), "error", cause)
		c.conn.Close(cause)
	}
	c.count()
}

// Finish closes the connection once what has been read is answered.
func (c *Conn) Finish() {
	c.finishing = true
	c.conn.Pause()
	if c.open == 0 {
		c.conn.CloseAfterSend()
	}
	c.tellEnd()
}

func (c *Conn) tellEnd() {
	if s, ok := c.speaker.(interface{ Ending(closed bool) }); ok {
		c.intake.Loop.Defer(func() { s.Ending(!c.conn.Open()) })
	}
}

// join lets the first request in, once the front has caught up or waited enough.
func (c *Conn) join() {
	c.joined = true
	c.resume()
}

func (c *Conn) mayRead() bool {
	return c.joined && !c.intake.paused && !c.held && !c.finishing && c.open < c.intake.protocol.MaxOpen &&
		c.openBytes < maxOpenBytes && c.conn.Unsent()+c.open*c.replyBytes < maxUnsentBytes && c.conn.Open()
}

func (c *Conn) resume() {
	// Waiting for half of the room makes a deep pipeline travel in large batches.
	if c.mayRead() && c.open <= c.intake.protocol.MaxOpen/2 {
		c.conn.Resume()
	}
}

func (c *Conn) dropIfStalled(now time.Time) {
	switch {
	case c.conn.Unsent() == 0 || c.mayRead():
		c.stalledSince = time.Time{}
	case c.stalledSince.IsZero():
		c.stalledSince = now
	case now.Sub(c.stalledSince) > maxStall:
		c.Drop(fmt.Errorf("it has taken none of %d bytes of replies for %s", c.conn.Unsent(), maxStall))
	}
}

// Data implements loop.Handler.
func (c *Conn) Data(b []byte) (used int) {
	c.account()
	c.intake.reading = true
	for used < len(b) {
		if !c.mayRead() {
			c.conn.Pause()
			break
		}
		n := c.speaker.Next(b[used:])
		if n == 0 {
			break
		}
		used += n
	}
	c.intake.reading = false
	c.count()
	return used
}

// Wrote implements loop.FlowHandler.
func (c *Conn) Wrote() {
	c.stalledSince = time.Time{}
	c.resume()
}

// HungUp ends a wait that would otherwise keep the end of input from ever being read.
func (c *Conn) HungUp() { c.tellEnd() }

// EOF implements loop.FlowHandler.
func (c *Conn) EOF() { c.Finish() }

// Closed implements loop.Handler.
func (c *Conn) Closed(error) {
	delete(c.intake.conns, c)
	c.count()
	c.tellEnd()
}
