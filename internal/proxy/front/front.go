// Package front turns an application's request into requests to owners, and
// keeps the clock that gives its process an order. It has no I/O, timers or
// goroutines of its own.
//
// Start at Front.begin, which picks a request's path: one round here, or the ordered path in
// ordered.go. session.go keeps a pipeline in order, and frontier.go has the eiger modes.
package front

import (
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/tracing"
	"github.com/portside-db/portside/internal/versionclock"
)

// Mode says at which stamp a front reads, and when it answers writes.
type Mode uint8

// The modes.
const (
	// Port reads at the clock.
	Port Mode = iota
	// Simple turns stamps and ordering off.
	Simple
	// Eiger reads at the frontier, and lays the process's blind writes over that.
	Eiger
	// EigerPS reads at the frontier, and has every write wait for it.
	EigerPS
)

// Config is what a front is made of.
type Config struct {
	// ID is unique to this run of this front, and not zero.
	ID uint64
	// Links reach the owners.
	Links []protocol.Link
	Clock *versionclock.Clock
	Mode  Mode
	// OwnWrites may be nil, and then no write is laid over reads.
	OwnWrites protocol.OwnWrites
	Now       func() time.Time
	// Timeout is that of the owners. One that is silent for a fifth of it is left out of the frontier.
	Timeout time.Duration
	// Tracer may be nil.
	Tracer *tracing.Tracer
}

// Front serves one process. It is not safe for concurrent use.
type Front struct {
	cfg   Config
	clock *versionclock.Clock
	*lineage
	// stable is nil unless reads are at the frontier.
	stable *stable
}

// lineage is what a front shares with those that succeed it.
type lineage struct {
	newest   *Front
	sequence uint64
	stats    Stats
}

// New returns a front.
func New(cfg Config) *Front {
	f := &Front{cfg: cfg, clock: cfg.Clock, lineage: &lineage{}}
	f.newest = f
	if cfg.Mode == Eiger || cfg.Mode == EigerPS {
		f.stable = &stable{frontier: versionclock.NewFrontier(cfg.Clock, len(cfg.Links)), owners: make([]askedOwner, len(cfg.Links))}
	}
	return f
}

// Succeed returns a front for another roster. Sessions move on to it. What was planned
// for the old one stays with that, and fails as its links do.
func (f *Front) Succeed(cfg Config) *Front {
	next := New(cfg)
	next.lineage, f.newest = f.lineage, next
	return next
}

// Newest returns the last of f's successors, or f.
func (f *Front) Newest() *Front { return f.newest }

// Do carries out a request, which has at least one piece, and then calls done.
func (f *Front) Do(request *protocol.Txn, done func()) {
	t := &Txn{Txn: *request}
	f.openAccount(t)
	f.begin(t, 0, func() {
		f.closeAccount(t)
		*request = t.Txn
		done()
	})
}

// CatchUp calls done once the front has heard the clock of every owner that
// answers, so that its reads see all writes acknowledged before now.
func (f *Front) CatchUp(done func()) {
	if f.cfg.Mode == Simple {
		done()
		return
	}
	t := &Txn{Txn: protocol.Txn{Pieces: make([]protocol.Piece, len(f.cfg.Links))}}
	for i := range t.Pieces {
		t.Pieces[i].Owner = i
	}
	f.round(t, protocol.Request{Kind: protocol.Ping}, func() {
		if f.stable != nil {
			f.awaitFrontier(f.clock.Now(), done)
		} else {
			done()
		}
	})
}

// Hasten is for a caller that waits for CatchUp no longer. Reads then still see the writes of every
// owner that has answered: where the frontier is held back, they wait on the pending keys instead.
func (f *Front) Hasten() {
	if f.stable != nil {
		f.stable.frontier.Skip()
		f.passFrontier()
	}
}

// Tell sends pieces straight to the store, ahead of later requests, and does not wait for them.
func (f *Front) Tell(pieces []protocol.Piece) {
	if len(pieces) > 0 {
		f.round(&Txn{Txn: protocol.Txn{Pieces: pieces}}, protocol.Request{Kind: protocol.Plain}, func() {})
	}
}

// Listen calls done once the key has been written above since, or after a while. It
// gives done the stamp to pass next time, or 0 if the owner could not be asked.
func (f *Front) Listen(owner int, key []byte, since versionclock.Stamp, done func(versionclock.Stamp)) {
	t := &Txn{Txn: protocol.Txn{Pieces: []protocol.Piece{{Owner: owner, Op: protocol.Op{Keys: [][]byte{key}}}}}}
	f.round(t, protocol.Request{Kind: protocol.Listen, Stamp: since}, func() { done(t.Stamp) })
}

// begin picks t's path. A non-zero chain sends a lone piece to run in that chain.
func (f *Front) begin(t *Txn, chain uint64, done func()) {
	t.reset()
	if answer := done; f.stable != nil {
		done = func() { f.reveal(t, answer) }
	}
	switch {
	case t.holds():
		f.order(t, done)
	case t.Newest:
		f.readInOrder(t, done)
	case f.cfg.Mode == Simple || t.Unguarded:
		f.round(t, protocol.Request{Kind: protocol.Plain}, func() {
			t.doubtPartialWrite()
			done()
		})
	case !t.Writes() && chain == 0:
		f.read(t, done)
	case t.simple():
		f.round(t, protocol.Request{Kind: protocol.Run, Chain: chain}, done)
	default:
		f.order(t, done)
	}
}

// read takes one round at one stamp, or the ordered path if a window misses.
func (f *Front) read(t *Txn, done func()) {
	f.sequence++
	if t.floor, t.issue, t.snapshot = f.readStamp(), f.sequence, true; t.At != 0 {
		t.floor = min(t.floor, t.At)
	} else if f.hasFrontier() {
		f.stats.Lag.Add(f.Lag())
	}
	own := f.ownWrites(t)
	f.round(t, protocol.Request{Kind: protocol.Read, Stamp: t.floor}, func() {
		if t.Status == protocol.Miss || t.Status == protocol.OK && !f.layOver(t, own) {
			f.readInOrder(t, done)
		} else {
			done()
		}
	})
}

func (f *Front) readInOrder(t *Txn, done func()) {
	t.reset()
	f.sequence++
	t.floor, t.issue, t.ordered = f.clock.Now(), f.sequence, true
	if len(t.Pieces) == 1 {
		f.round(t, protocol.Request{Kind: protocol.Run}, done)
	} else {
		f.order(t, done)
	}
}

// round sends req to the owner of each piece, and calls done when all have
// answered. It leaves the gravest status and the highest stamp in t.
func (f *Front) round(t *Txn, req protocol.Request, done func()) {
	if req.Kind != protocol.Plain {
		req.Clock = f.clock.Now()
	}
	withOp := req.Kind != protocol.Commit && req.Kind != protocol.Apply
	requests := make([]protocol.Request, len(t.Pieces))
	t.unanswered = len(t.Pieces)
	t.rounds++
	for i := range t.Pieces {
		piece := &t.Pieces[i]
		requests[i] = req
		if withOp {
			requests[i].Op = piece.Op
		}
		sent := &requests[i]
		sent.Op.Span = t.span.Call(req.Kind.Name(), piece.Owner)
		f.cfg.Links[piece.Owner].Send(sent, func(r protocol.Reply) {
			sent.Op.Span.End(r.Status.Failure())
			t.take(piece, f.hear(piece.Owner, r))
			if t.unanswered--; t.unanswered == 0 {
				done()
			}
		})
	}
}

// hear makes whatever this process does next land at or above the reply.
func (f *Front) hear(owner int, r protocol.Reply) protocol.Reply {
	if err := f.clock.Hear(r.Clock); err != nil {
		return protocol.Reply{Result: protocol.Failure(protocol.Unknown, err.Error())}
	}
	if f.stable != nil && r.Safe != 0 {
		f.hearSafe(owner, r.Safe)
	}
	return r
}
