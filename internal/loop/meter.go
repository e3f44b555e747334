package loop

import "bytes"

// maxKeptBytes is how large the buffers of a meter's connections may be, together,
// before those that run empty are let go instead of being kept for the next use.
const maxKeptBytes = 32 << 20

// Meter adds up the buffers of some connections. The zero value has none.
type Meter struct{ bytes, capacity int }

// Bytes returns the input that has not been used, and the output that has not left.
func (m *Meter) Bytes() int { return m.bytes }

// CountIn has m count the connection's buffers until it closes.
func (c *Conn) CountIn(m *Meter) { c.meter = m }

// Buffered returns the connection's part in Meter.Bytes.
func (c *Conn) Buffered() int { return len(c.in) + c.Unsent() }

// Trim lets go of the room that the connection keeps for traffic to come.
func (c *Conn) Trim() {
	if len(c.in) < cap(c.in)/2 {
		c.in = bytes.Clone(c.in)
	}
	if len(c.in) == 0 {
		c.in = nil
	}
	if c.Unsent() == 0 {
		c.out, c.written = nil, 0
	}
	c.socket.trim()
	c.recount()
}

func (c *Conn) recount() {
	if m := c.meter; m != nil {
		now := Meter{bytes: c.Buffered(), capacity: cap(c.in) + cap(c.out)}
		m.bytes += now.bytes - c.counted.bytes
		m.capacity += now.capacity - c.counted.capacity
		c.counted = now
	}
}

// crowded reports whether a buffer that has run empty is to be let go. A small
// one never is, so that one large backlog does not make everybody allocate.
func (c *Conn) crowded(buffer []byte) bool {
	return cap(buffer) > keepBytes/16 && c.meter != nil && c.meter.capacity > maxKeptBytes
}
