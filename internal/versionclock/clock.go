// Package versionclock provides the stamps that order reads and writes, and
// the hybrid logical clock that issues them. It does no I/O.
//
// Start at Clock. Frontier is for the eiger modes.
package versionclock

import (
	"fmt"
	"time"
)

// Stamp is a position in the order of all operations. It counts microseconds
// since the Unix epoch and follows wall time, but may run ahead of it.
type Stamp uint64

// Clock issues stamps. It is never below wall time, never below a stamp that
// it has heard, and never goes back. It is not safe for concurrent use.
type Clock struct {
	wall     func() time.Time
	maxAhead time.Duration
	last     Stamp
}

// New returns a clock that follows wall, and that refuses stamps more than
// maxAhead beyond it.
func New(wall func() time.Time, maxAhead time.Duration) *Clock {
	return &Clock{wall: wall, maxAhead: maxAhead}
}

// Now returns the clock's reading. Every later Tick is above it.
func (c *Clock) Now() Stamp {
	c.last = max(c.last, c.wallStamp())
	return c.last
}

// Tick returns a stamp above all that the clock has returned or heard.
func (c *Clock) Tick() Stamp {
	c.last = c.Now() + 1
	return c.last
}

// Hear raises the clock to s. It refuses a stamp that is too far ahead, since
// one broken clock would otherwise drag every other along for good.
func (c *Clock) Hear(s Stamp) error {
	if s <= c.last {
		return nil
	}
	if wall := c.wallStamp(); s > wall+Stamp(c.maxAhead.Microseconds()) {
		return fmt.Errorf("another sidecar's clock is %.3f s ahead of this one's, and clock.max_ahead allows %s",
			float64(s-wall)/1e6, c.maxAhead)
	}
	c.last = s
	return nil
}

func (c *Clock) wallStamp() Stamp {
	return Stamp(max(c.wall().UnixMicro(), 0))
}
