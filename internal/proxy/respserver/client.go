package respserver

import (
	"github.com/portside-db/portside/internal/adapters/redis"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/proxy/intake"
	"github.com/portside-db/portside/internal/resp"
)

// argumentBytes is what an argument costs beyond its length, so that many tiny ones count for what they take.
const argumentBytes = 32

// answer is what it takes to reply to a command.
type answer struct {
	// reply is ready for a command that needs no owner.
	reply []byte
	plan  redis.Plan
	bytes int
	// step, if set, appends the reply; or gives the call pieces and reports false.
	step func(k *call, out []byte) ([]byte, bool)
}

type call = front.Call[answer]

// client is one application connection.
type client struct {
	server  *server
	conn    *intake.Conn
	session *front.Session[answer]
	scanner resp.CommandScanner
	id      int

	// version and authenticated change only while no later command is read.
	version       resp.Version
	authenticated bool
	name          string
	// block is nil outside MULTI, and watched until there is a WATCH.
	block   *block
	watched *watched
	// subscriber is nil until the first SUBSCRIBE, and blocked unless a command waits.
	subscriber       *subscriber
	blocked          *blocked
	quitting, ending bool
}

func (c *client) Next(b []byte) int {
	n, err := c.scanner.Scan(b)
	if !c.authenticated && (n > maxStrangerBytes || n == 0 && len(b) > maxStrangerBytes) {
		n, err = 0, resp.ProtocolError("unauthenticated bulk length")
	}
	if n > 0 {
		c.server.args, err = resp.Args(c.server.args[:0], b[:n])
	}
	if err != nil {
		c.say(resp.AppendError(nil, "ERR "+err.Error()))
		c.quitting = true
	} else if args := c.server.args; n > 0 && len(args) > 0 {
		c.handle(args, n+len(args)*argumentBytes)
		clear(args)
	}
	if c.quitting {
		c.conn.Finish()
	}
	return n
}

func (c *client) handle(args [][]byte, size int) {
	typed := args[0]
	args[0] = appendUpper(c.server.name[:0], typed)
	if cmd, own := ownCommands[string(args[0])]; own {
		c.handleOwn(cmd, texts(args), size)
		c.keep()
		return
	}
	var (
		plan redis.Plan
		txn  protocol.Txn
		err  error
	)
	if c.block != nil {
		err = c.server.Planner.Queue(&c.block.Block, args, c.version)
		txn.Unguarded = c.block.Unguarded()
	} else {
		plan, txn, err = c.server.Planner.Split(args, c.version)
	}
	switch {
	case err != nil || !c.authenticated || c.onlyListens():
		args[0] = typed
		c.refuse(texts(args), err)
	case txn.Unguarded && c.server.RejectUnguarded:
		c.reject(errorf("ERR '%s' is outside the guarantee, and unguarded is set to reject", lower(string(typed))))
	case c.block != nil:
		c.server.Front.Newest().Tell(c.server.Planner.Spread(args, c.server.Loop.Now()))
		c.queued(size)
	default:
		c.server.Front.Newest().Tell(c.server.Planner.Spread(args, c.server.Loop.Now()))
		if blocking := c.server.Planner.Blocking(&plan, c.version); blocking != nil {
			c.submitBlocking(blocking, txn.Operation, size)
		} else {
			c.submit(&call{Txn: front.Txn{Txn: txn}, Value: answer{plan: plan, bytes: size}})
		}
	}
}

// keep tells the budget of what the connection holds between commands.
func (c *client) keep() {
	bytes := len(c.name)
	if c.block != nil {
		bytes += c.block.bytes
	}
	if c.watched != nil {
		bytes += min(c.watched.bytes, maxBlockBytes)
	}
	if s := c.subscriber; s != nil {
		bytes += len(s.held.frames) + len(s.leaving.frames)
	}
	c.conn.Keep(bytes)
}

// Ending stops what would keep a connection open that will bring no more commands.
func (c *client) Ending(closed bool) {
	if c.ending = true; closed {
		c.block, c.watched = nil, nil
		c.unsubscribe()
	}
	c.session.Wake()
}

// say answers a command without an owner, after those before it.
func (c *client) say(reply []byte) { c.submit(&call{Value: answer{reply: reply, bytes: len(reply)}}) }

// sayInTurn runs a command without an owner once those before it have been answered.
func (c *client) sayInTurn(run redis.Local, size int) {
	c.submit(&call{Value: answer{bytes: size, step: func(_ *call, out []byte) ([]byte, bool) {
		return c.runLocal(out, run), true
	}}})
}

// runLocal appends the reply of a command that may change what the connection holds.
func (c *client) runLocal(out []byte, run redis.Local) []byte {
	reply := run()
	c.keep()
	return append(out, reply...)
}

func (c *client) submit(k *call) {
	c.conn.Begin(k.Value.bytes)
	c.session.Submit(k)
}

func (c *client) deliver(k *call) bool {
	planner, out := c.server.Planner, c.conn.Output()
	switch {
	case k.Status == protocol.Refused || k.Status == protocol.Unknown:
		out = resp.AppendError(out, failure(&k.Txn))
		c.unblock()
	case k.Value.step != nil:
		var answered bool
		if out, answered = k.Value.step(k, out); !answered {
			return false
		}
	case len(k.Pieces) == 0:
		out = append(out, k.Value.reply...)
	default:
		if next := planner.Continue(&k.Value.plan, c.version, k.Pieces); next != nil {
			k.Pieces = next
			return false
		}
		out = planner.AppendReply(out, c.version, &k.Value.plan, k.Status, k.Pieces)
		for i := range k.Pieces {
			if piece := &k.Pieces[i]; !piece.Op.Write {
				c.server.Loop.Buffers.Put(piece.Result.Body)
			}
		}
	}
	c.conn.Answer(out, k.Value.bytes)
	return true
}
