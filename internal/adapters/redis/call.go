package redis

import (
	"errors"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/recycle"
)

// call collects the replies to an op's parts, which shards deliver in any order.
type call struct {
	parts int
	// open counts the parts that have not ended, and notRun those that surely had no effect.
	open, notRun int
	// marked is set for a durable piece. What its shards do not run comes back from the ledger.
	marked bool
	// body holds the replies to the first inBody parts; early, those that came ahead.
	body   []byte
	inBody int
	early  [][]byte
	// buffers may be nil.
	buffers *recycle.Pool
	failure error
	done    func(protocol.Result)
}

func newCall(parts int, done func(protocol.Result)) *call {
	return &call{parts: parts, open: parts, done: done}
}

// Receive implements shards.Receiver.
func (c *call) Receive(part int, reply []byte) {
	c.put(part, reply)
	c.end()
}

func (c *call) put(part int, reply []byte) {
	if part != c.inBody {
		if c.early == nil {
			c.early = make([][]byte, c.parts)
		}
		c.early[part] = append(c.buffers.Get(len(reply)), reply...)
		return
	}
	if c.body == nil && c.parts > 1 {
		const guessBytes = 6 << 10
		c.body = c.buffers.Get(len(reply) + min((c.parts-1)*len(reply), guessBytes))
	}
	c.body = c.buffers.Append(c.body, reply)
	for c.inBody++; c.inBody < len(c.early) && c.early[c.inBody] != nil; c.inBody++ {
		c.body = c.buffers.Append(c.body, c.early[c.inBody])
		c.buffers.Put(c.early[c.inBody])
	}
}

// Fail implements shards.Receiver.
func (c *call) Fail(_ int, cause error) {
	if c.failure = cause; errors.Is(cause, shards.ErrNotRun) {
		c.notRun++
	}
	c.end()
}

func (c *call) end() {
	switch c.open--; {
	case c.open > 0:
	case c.failure == nil:
		c.done(protocol.Result{Body: c.body})
	case errors.Is(c.failure, errStillRefused) || c.notRun == c.parts && !c.marked:
		c.done(protocol.Failure(protocol.Refused, c.failure.Error()))
	default:
		c.done(protocol.Failure(protocol.Unknown, c.failure.Error()))
	}
}
