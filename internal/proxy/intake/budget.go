package intake

import (
	"fmt"
	"slices"
	"time"
)

// sweepInterval is how long a connection is quiet before it gives up its buffers.
const sweepInterval = time.Second

// Keep says how many bytes the speaker holds for the connection, apart from open requests.
func (c *Conn) Keep(bytes int) {
	c.keptBytes = bytes
	c.account()
}

// account follows whatever may have made the connection hold more.
func (c *Conn) account() {
	c.count()
	c.intake.enforce()
}

func (c *Conn) count() {
	in, now := c.intake, c.openBytes+c.keptBytes
	if !c.conn.Open() {
		now = 0
	} else if c.touched = true; !c.listed {
		c.listed, in.busy = true, append(in.busy, c)
	}
	in.countedBytes += now - c.countedBytes
	c.countedBytes = now
}

func (in *Intake) enforce() {
	if !in.reading && int64(in.heldBytes()) > in.Limits.BufferBytes {
		in.shed()
	}
}

func (c *Conn) heldBytes() int { return c.conn.Buffered() + c.countedBytes }

func (in *Intake) heldBytes() int { return in.meter.Bytes() + in.countedBytes }

// shed drops the connections that hold the most. It frees an eighth of the budget,
// so that a crowd of small ones is not sorted again for each request.
func (in *Intake) shed() {
	limit := int(in.Limits.BufferBytes)
	slices.SortFunc(in.busy, func(a, b *Conn) int { return b.heldBytes() - a.heldBytes() })
	for _, c := range in.busy {
		if in.heldBytes() <= limit-limit/8 {
			return
		}
		c.Drop(fmt.Errorf("it holds %d bytes, and all clients together are beyond limits.buffer_bytes (%d)", c.heldBytes(), limit))
	}
}

// sweep looks at the connections that were in use lately, or hold something. Idle ones cost nothing.
func (in *Intake) sweep(now time.Time) {
	in.busy = slices.DeleteFunc(in.busy, func(c *Conn) bool {
		c.dropIfStalled(now)
		if !c.touched {
			c.conn.Trim()
		}
		c.listed = c.conn.Open() && (c.touched || c.heldBytes() > 0)
		c.touched = false
		return !c.listed
	})
}
