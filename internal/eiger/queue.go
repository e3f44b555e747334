// Package eiger orders the transactions that are pending at one owner, tells its
// safe time, and keeps a front's own writes. It does no I/O.
//
// Start at Queue. The safe time is in safe.go, and a front's own writes are in overlay.go.
package eiger

import (
	"bytes"
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/portside-db/portside/internal/fifo"
	"github.com/portside-db/portside/internal/versionclock"
)

// Unstamped is the stamp of a piece that will take one when it has run. It
// sorts after every real stamp.
const Unstamped = versionclock.Stamp(math.MaxUint64)

// TxnID names a transaction, and breaks ties between equal commit stamps.
type TxnID struct {
	Front, Seq uint64
}

// Compare orders ids.
func (a TxnID) Compare(b TxnID) int {
	return cmp.Or(cmp.Compare(a.Front, b.Front), cmp.Compare(a.Seq, b.Seq))
}

// Piece is the part of an operation that falls to one owner.
type Piece[T any] struct {
	Keys  [][]byte
	Write bool
	// Barrier makes Keys prefixes, so that the piece stands for all keys under
	// them. A barrier has to be proposed.
	Barrier bool
	// Chain, when not zero, keeps pieces that share it in their order of arrival.
	Chain uint64
	Value T

	stamp     versionclock.Stamp
	id        TxnID
	arrival   uint64
	lines     []*line[T]
	undecided bool
	pinned    bool
	candidate bool
	taken     bool
	removed   bool
	stuck     bool
}

// Stamp returns the piece's proposal, its final stamp, or Unstamped.
func (p *Piece[T]) Stamp() versionclock.Stamp { return p.stamp }

func (p *Piece[T]) covers(key []byte) bool {
	return slices.ContainsFunc(p.Keys, func(prefix []byte) bool { return bytes.HasPrefix(key, prefix) })
}

func comparePieces[T any](a, b *Piece[T]) int {
	return cmp.Or(cmp.Compare(a.stamp, b.stamp), a.id.Compare(b.id), cmp.Compare(a.arrival, b.arrival))
}

// Queue holds pieces until their turn, by Skeen's method.
//
// Each key has a line of pieces sorted by stamp. A piece's turn has come when
// its stamp is final and nothing that conflicts with it stands ahead in any of
// its lines. A proposal can only rise and every new one is above all stamps in
// the queue, so nothing can later get ahead of such a piece, and conflicting
// transactions run in the same order at every owner.
//
// An operation on one owner alone joins the back of its lines unstamped, which
// keeps reads from waiting for it. Left so, it would starve behind a stream of
// proposals; holding those proposals back instead would deadlock two owners.
// So it is pinned to a stamp at the moment a transaction joins its line.
type Queue[T any] struct {
	clock   *versionclock.Clock
	byKey   map[string]*line[T]
	byChain map[uint64]*line[T]
	// barriers is a line that all barriers share. A key's line starts out with
	// those that cover the key.
	barriers   line[T]
	candidates []*Piece[T]
	stamped    fifo.Queue[stampedWrite[T]]
	arrivals   uint64
}

// NewQueue returns an empty queue that takes its stamps from clock.
func NewQueue[T any](clock *versionclock.Clock) *Queue[T] {
	return &Queue[T]{clock: clock, byKey: map[string]*line[T]{}, byChain: map[uint64]*line[T]{}}
}

// Clear reports whether no piece is pending on the keys or the chain.
func (q *Queue[T]) Clear(keys [][]byte, chain uint64) bool {
	if len(q.byKey) > 0 {
		for _, key := range keys {
			if q.byKey[string(key)] != nil {
				return false
			}
		}
	}
	return len(q.barriers.pieces) == 0 && (len(q.byChain) == 0 || q.byChain[chain] == nil)
}

// Add enqueues an operation that involves no other owner.
func (q *Queue[T]) Add(p *Piece[T]) {
	p.stamp = Unstamped
	q.join(p)
	q.nominate(p)
}

// Propose enqueues a piece of transaction id, and returns its proposal.
func (q *Queue[T]) Propose(p *Piece[T], id TxnID) versionclock.Stamp {
	p.stamp, p.id, p.undecided = Unstamped, id, true
	q.join(p)
	q.pin(p)
	return p.stamp
}

// Decide gives a proposed piece its commit stamp, which the clock must have heard.
func (q *Queue[T]) Decide(p *Piece[T], commit versionclock.Stamp) {
	q.move(p, commit)
	p.undecided = false
	q.nominate(p)
}

// Restore enqueues a piece with the proposal that it had before a crash. It may
// get ahead of pieces that have their turn, which must then ask AtHead again.
func (q *Queue[T]) Restore(p *Piece[T], id TxnID, proposal versionclock.Stamp) {
	p.stamp, p.id, p.undecided = Unstamped, id, true
	q.join(p)
	q.move(p, proposal)
}

func (q *Queue[T]) move(p *Piece[T], stamp versionclock.Stamp) {
	for _, l := range p.lines {
		l.remove(p)
	}
	p.stamp = stamp
	for _, l := range p.lines {
		l.insert(p)
		q.wake(l, p)
	}
}

// Next returns a piece whose turn has come, or nil. The piece keeps the turn
// until it is removed.
func (q *Queue[T]) Next() *Piece[T] {
	for len(q.candidates) > 0 {
		p := q.candidates[0]
		q.candidates[0], q.candidates = nil, q.candidates[1:]
		p.candidate = false
		if !p.taken && !p.undecided && p.AtHead() {
			p.taken = true
			return p
		}
	}
	return nil
}

// Behind returns the piece right behind p, if both are unstamped and wait on
// the same single key. Such pieces can take effect at one stamp.
func (q *Queue[T]) Behind(p *Piece[T]) *Piece[T] {
	if p.stamp != Unstamped || len(p.lines) != 1 {
		return nil
	}
	if pieces := p.lines[0].pieces; len(pieces) > 1 && pieces[0] == p && len(pieces[1].lines) == 1 {
		return pieces[1]
	}
	return nil
}

// Remove takes out a piece that has run or never will.
func (q *Queue[T]) Remove(p *Piece[T]) {
	p.taken, p.removed = true, true
	for _, l := range p.lines {
		l.remove(p)
		switch {
		case len(l.pieces) > 0:
			q.wake(l, p)
		case l == &q.barriers:
		case l.chain != 0:
			delete(q.byChain, l.chain)
		default:
			delete(q.byKey, l.key)
		}
	}
	p.lines = nil
}

// WriteAtOrBelow returns a pending write on keys that may take effect at or
// below s, or nil. A read at s has to wait while there is one.
func (q *Queue[T]) WriteAtOrBelow(keys [][]byte, s versionclock.Stamp) *Piece[T] {
	for _, b := range q.barriers.pieces {
		if b.Write && b.stamp <= s && slices.ContainsFunc(keys, b.covers) {
			return b
		}
	}
	if len(q.byKey) == 0 {
		return nil
	}
	for _, key := range keys {
		if l := q.byKey[string(key)]; l != nil {
			if p := l.lastWriteAtOrBelow(s); p != nil {
				return p
			}
		}
	}
	return nil
}

// join puts an unstamped piece at the back of its lines.
func (q *Queue[T]) join(p *Piece[T]) {
	q.arrivals++
	p.arrival = q.arrivals
	if p.Barrier {
		q.barriers.join(p)
		for _, key := range slices.Sorted(maps.Keys(q.byKey)) {
			if p.covers([]byte(key)) {
				q.byKey[key].join(p)
			}
		}
		return
	}
	for _, key := range p.Keys {
		q.lineOf(key).join(p)
	}
	if p.Chain != 0 {
		l := q.byChain[p.Chain]
		if l == nil {
			l = &line[T]{chain: p.Chain}
			q.byChain[p.Chain] = l
		}
		l.join(p)
	}
}

func (q *Queue[T]) lineOf(key []byte) *line[T] {
	l := q.byKey[string(key)]
	if l == nil {
		l = &line[T]{key: string(key)}
		q.byKey[l.key] = l
		for _, b := range q.barriers.pieces {
			if b.covers(key) {
				l.join(b)
			}
		}
	}
	return l
}

// pin stamps p and every unstamped piece that stands ahead of it, directly or
// through others. It goes by order of arrival, so all lines stay sorted.
func (q *Queue[T]) pin(p *Piece[T]) {
	pinned := []*Piece[T]{p}
	for i := 0; i < len(pinned); i++ {
		for _, l := range pinned[i].lines {
			if ahead := l.ahead(pinned[i]); ahead != nil && ahead.stamp == Unstamped && !ahead.pinned {
				ahead.pinned = true
				pinned = append(pinned, ahead)
			}
		}
	}
	slices.SortFunc(pinned, func(a, b *Piece[T]) int { return cmp.Compare(a.arrival, b.arrival) })
	for _, piece := range pinned {
		if piece.stamp = q.clock.Tick(); piece.Write {
			q.stamped.Push(stampedWrite[T]{piece, piece.stamp})
		}
	}
}

// wake nominates the pieces that may head l now that moved has left its place.
func (q *Queue[T]) wake(l *line[T], moved *Piece[T]) {
	q.nominate(l.pieces[0])
	if !l.excludes(moved) {
		return
	}
	for _, p := range l.pieces {
		if l.excludes(p) {
			return
		}
		q.nominate(p)
	}
}

func (q *Queue[T]) nominate(p *Piece[T]) {
	if !p.candidate && !p.taken {
		p.candidate = true
		q.candidates = append(q.candidates, p)
	}
}
