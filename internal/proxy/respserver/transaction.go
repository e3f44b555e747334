package respserver

import (
	"github.com/portside-db/portside/internal/adapters/redis"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/resp"
)

const (
	// maxBlockBytes bounds the commands of a block, and the keys that a connection watches.
	maxBlockBytes = 128 << 20
	// overheadBytes is what each of them counts for beyond its length.
	overheadBytes = 256
)

var queuedReply = []byte("+QUEUED\r\n")

// block is what a client has sent since MULTI.
type block struct {
	redis.Block
	bytes int
	// failed is set once a command could not be queued.
	failed bool
}

// watched is what a client watches. A pipelined EXEC is read before the WATCH
// ahead of it has been answered, so the two share this.
type watched struct {
	keys []redis.Watch
	// unanswered counts the WATCH commands that have not succeeded.
	unanswered int
	bytes      int
}

func (c *client) queued(size int) {
	if c.block.bytes += size + overheadBytes; c.block.bytes > maxBlockBytes {
		c.reject(errorf("ERR the transaction is larger than %d MiB", maxBlockBytes>>20))
		return
	}
	c.keep()
	c.say(queuedReply)
}

func (c *client) multi([]string) []byte {
	if c.block != nil {
		return errorf("ERR MULTI calls can not be nested")
	}
	c.block = &block{}
	return okReply
}

func (c *client) discard([]string) []byte {
	if c.block == nil {
		return errorf("ERR DISCARD without MULTI")
	}
	c.block, c.watched = nil, nil
	return okReply
}

func (c *client) unwatch([]string) []byte {
	if c.block != nil {
		c.block.QueueLocal(func() []byte { return okReply })
		c.queued(0)
		return nil
	}
	c.watched = nil
	return okReply
}

func (c *client) watch(args []string) []byte {
	if c.block != nil {
		return errorf("ERR WATCH inside MULTI is not allowed")
	}
	if c.watched == nil {
		c.watched = &watched{}
	}
	w, keys, size := c.watched, make([][]byte, len(args)), 0
	for i, key := range args {
		keys[i], size = []byte(key), size+len(key)+overheadBytes
	}
	// A client may not look at the reply, so a WATCH that fails makes EXEC fail too.
	w.unanswered++
	if w.bytes += size; w.bytes > maxBlockBytes {
		return errorf("ERR the watched keys are larger than %d MiB", maxBlockBytes>>20)
	}
	txn, err := c.server.Planner.WatchTxn(keys)
	if err != nil {
		return resp.AppendError(nil, err.Error())
	}
	txn.Operation = "WATCH"
	c.submit(&call{Txn: front.Txn{Txn: txn}, Value: answer{bytes: size, step: func(k *call, out []byte) ([]byte, bool) {
		w.keys, w.unanswered = redis.AppendWatches(w.keys, &k.Txn.Txn), w.unanswered-1
		return append(out, resp.OK...), true
	}}})
	return nil
}

func (c *client) exec(args []string) []byte {
	b, w := c.block, c.watched
	if b != nil || len(args) > 0 {
		c.block, c.watched = nil, nil
	}
	switch {
	case len(args) > 0:
		return errorf("EXECABORT Transaction discarded because of: wrong number of arguments for 'exec' command")
	case b == nil:
		return errorf("ERR EXEC without MULTI")
	case b.failed:
		return errorf("EXECABORT Transaction discarded because of previous errors.")
	}
	planner := c.server.Planner
	if b.Unguarded() {
		c.server.Front.CountUnguarded()
	}
	k := &call{Later: w != nil, Value: answer{bytes: b.bytes}}
	if w == nil {
		k.Txn.Txn = planner.Txn(&b.Block, nil)
	}
	k.Operation = "MULTI"
	k.Value.step = func(k *call, out []byte) ([]byte, bool) {
		switch {
		case w == nil || len(k.Pieces) > 0:
		case w.unanswered > 0:
			k.Status = protocol.Unmet
		default:
			k.Txn.Txn = planner.Txn(&b.Block, w.keys)
			return out, false
		}
		return planner.AppendBlockReply(out, c.version, &b.Block, &k.Txn.Txn), true
	}
	c.submit(k)
	return nil
}
