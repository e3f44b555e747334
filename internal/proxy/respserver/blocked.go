package respserver

import (
	"slices"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// lineBytes is about what it takes to wait for one key.
const lineBytes = 1 << 10

// waitingRoom holds the blocked commands of all clients.
//
// For each key, the front listens at the owner once, however many wait for it. After a
// write it lets them try in their order of arrival, until one finds nothing. A command
// joins its lines before its first attempt, so that it misses no write after that.
type waitingRoom struct {
	server *server
	lines  map[string]*line
	timed  map[*blocked]struct{}
	// No deadline in timed is before soonest.
	soonest time.Time
}

type line struct {
	key     []byte
	waiters []*blocked
	since   versionclock.Stamp
	// busy is set from when the front begins to listen until the waiters have tried.
	busy bool
}

// blocked is a blocking command whose turn on its connection has come.
type blocked struct {
	*redis.Blocking
	client   *client
	lines    []*line
	deadline time.Time
	// woken hear how the next attempt that begins ends, and trying how the present one does.
	woken, trying []func(left bool)
	left          bool
}

func (c *client) submitBlocking(command *redis.Blocking, operation string, size int) {
	b := &blocked{Blocking: command, client: c}
	k := &call{Later: true, Value: answer{bytes: size + len(command.Keys)*lineBytes, step: b.step}}
	k.Operation = operation
	c.submit(k)
}

func (b *blocked) step(k *call, out []byte) ([]byte, bool) {
	c, room := b.client, &b.client.server.room
	if c.blocked != b {
		c.blocked = b
		room.enter(b)
		k.Txn.Txn = b.First()
		return out, false
	}
	if len(k.Pieces) > 0 {
		reply, then := b.Step(&k.Txn.Txn)
		if reply != nil {
			c.unblock()
			return append(out, reply...), true
		}
		// Nothing may be popped for a client that has gone.
		if k.Txn.Txn = then; len(then.Pieces) > 0 && !c.ending {
			return out, false
		}
		k.Txn.Txn = protocol.Txn{}
		b.tell(&b.trying)
	}
	switch {
	case c.ending || !b.deadline.IsZero() && !c.server.Loop.Now().Before(b.deadline):
		c.unblock()
		return b.AppendTimeout(out), true
	case len(b.woken) > 0:
		b.woken, b.trying = nil, b.woken
		k.Txn.Txn = b.Retry()
	default:
		for _, l := range b.lines {
			room.listen(l)
		}
	}
	return out, false
}

func (b *blocked) tell(listeners *[]func(left bool)) {
	left := b.left
	for _, done := range *listeners {
		b.client.server.Loop.Defer(func() { done(left) })
	}
	*listeners = nil
}

func (r *waitingRoom) enter(b *blocked) {
	if b.Timeout > 0 {
		b.deadline, r.timed[b] = r.server.Loop.Now().Add(b.Timeout), struct{}{}
		if b.deadline.Before(r.soonest) {
			r.soonest = b.deadline
		}
	}
	for _, key := range b.Keys {
		l := r.lines[string(key)]
		if l == nil {
			l = &line{key: key}
			r.lines[string(key)] = l
		}
		if n := len(l.waiters); n == 0 || l.waiters[n-1] != b {
			l.waiters, b.lines = append(l.waiters, b), append(b.lines, l)
		}
	}
}

// unblock takes the client's command, if it has one, out of the room.
func (c *client) unblock() {
	b, r := c.blocked, &c.server.room
	if b == nil {
		return
	}
	c.blocked, b.left = nil, true
	delete(r.timed, b)
	for _, l := range b.lines {
		l.waiters = slices.DeleteFunc(l.waiters, func(other *blocked) bool { return other == b })
		r.dropIfIdle(l)
	}
	b.tell(&b.trying)
	b.tell(&b.woken)
}

func (r *waitingRoom) dropIfIdle(l *line) {
	if len(l.waiters) == 0 && !l.busy {
		delete(r.lines, string(l.key))
	}
}

func (r *waitingRoom) listen(l *line) {
	if l.busy || len(l.waiters) == 0 {
		r.dropIfIdle(l)
		return
	}
	l.busy = true
	r.server.Front.Newest().Listen(r.server.Planner.OwnerOf(l.key), l.key, l.since, func(stamp versionclock.Stamp) {
		serve := func() { r.serve(l, slices.Clone(l.waiters)) }
		if l.since = stamp; stamp == 0 {
			r.server.Loop.After(4*loop.TickInterval, serve)
		} else {
			r.server.Loop.Defer(serve)
		}
	})
}

// serve lets waiters try, and then listens again.
func (r *waitingRoom) serve(l *line, waiters []*blocked) {
	if r.server.Paused() {
		r.server.Loop.After(loop.TickInterval, func() { r.serve(l, waiters) })
		return
	}
	for i, b := range waiters {
		switch {
		case b.left:
		case b.Shares:
			if len(b.woken) == 0 {
				b.wake(func(bool) {})
			}
		default:
			b.wake(func(left bool) {
				if left {
					r.serve(l, waiters[i+1:])
				} else {
					r.serve(l, nil)
				}
			})
			return
		}
	}
	l.busy = false
	r.listen(l)
}

func (b *blocked) wake(done func(left bool)) {
	b.woken = append(b.woken, done)
	b.client.session.Wake()
}

func (r *waitingRoom) tick() {
	now := r.server.Loop.Now()
	if now.Before(r.soonest) {
		return
	}
	r.soonest = now.Add(time.Hour)
	for b := range r.timed {
		if b.deadline.Before(r.soonest) {
			r.soonest = b.deadline
		}
		if !now.Before(b.deadline) {
			b.client.session.Wake()
		}
	}
}
