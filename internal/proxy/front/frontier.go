package front

import (
	"slices"
	"sort"
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// maxOverlayBytes bounds the overlay. Beyond it, blind writes wait like any other.
const maxOverlayBytes = 16 << 20

// stable is a front's state in the modes that read at the frontier.
//
// There, a reply that reveals state is held until the frontier has passed its
// stamp, or the process's next read would be from before it. Only a blind write
// reveals nothing, so only that can be answered at once and shown by the overlay.
type stable struct {
	frontier *versionclock.Frontier
	overlay  eiger.Overlay
	// waiters are sorted by stamp.
	waiters []waiter
	owners  []askedOwner
}

type waiter struct {
	stamp versionclock.Stamp
	done  func()
}

type askedOwner struct {
	// askedAt is zero unless an Await is on its way.
	askedAt time.Time
	// heard is set if there was a reply since the last Tick.
	heard bool
}

// readStamp returns the stamp for a read that begins now. It never goes back.
func (f *Front) readStamp() versionclock.Stamp {
	if f.stable == nil {
		return f.clock.Now()
	}
	return f.stable.frontier.At()
}

// Tick keeps the frontier moving on idle links, and past silent owners. Call it
// many times per Timeout.
func (f *Front) Tick() {
	s := f.stable
	if s == nil {
		return
	}
	for i := range s.owners {
		switch owner := &s.owners[i]; {
		case owner.heard:
			owner.heard = false
		case owner.askedAt.IsZero():
			f.ask(i, 0)
		case f.cfg.Now().Sub(owner.askedAt) > f.cfg.Timeout/5:
			s.frontier.LeaveOut(i)
		}
	}
	f.passFrontier()
}

// reveal calls done once t's outcome may be shown to the process.
func (f *Front) reveal(t *Txn, done func()) {
	switch {
	case t.Status >= protocol.Refused || t.snapshot:
		done()
	case t.Blind && f.cfg.Mode == Eiger && f.keep(t):
		done()
	default:
		f.awaitFrontier(t.Stamp, done)
	}
}

// keep puts a blind write in the overlay, all of it or none.
func (f *Front) keep(t *Txn) bool {
	if f.cfg.OwnWrites == nil || t.Status != protocol.OK || f.stable.overlay.Bytes() > maxOverlayBytes {
		return false
	}
	if t.behind != nil && t.behind() {
		return false // Other connections would see it before the write that it follows.
	}
	written := make([][][]byte, len(t.Pieces))
	for i := range t.Pieces {
		piece := &t.Pieces[i]
		if written[i] = f.cfg.OwnWrites.Written(&piece.Op, piece.Result.Body); len(written[i]) != len(piece.Op.Keys) {
			return false
		}
	}
	for i, images := range written {
		for k, image := range images {
			f.stable.overlay.Keep(t.Pieces[i].Op.Keys[k], image, t.Stamp, t.id)
		}
	}
	return true
}

// ownWrites returns, for each piece of a read that begins now, the own writes
// to lay over it; nil if there are none.
func (f *Front) ownWrites(t *Txn) (own [][][][]byte) {
	for i := 0; f.stable != nil && i < len(t.Pieces); i++ {
		if images := f.stable.overlay.Above(t.Pieces[i].Op.Keys, t.floor); images != nil {
			if own == nil {
				own = make([][][][]byte, len(t.Pieces))
			}
			own[i] = images
		}
	}
	return own
}

// layOver reports false if the own writes cannot answer the read.
func (f *Front) layOver(t *Txn, own [][][][]byte) bool {
	ok := true
	for i := 0; i < len(own) && ok; i++ {
		if piece := &t.Pieces[i]; own[i] != nil {
			piece.Result.Body, ok = f.cfg.OwnWrites.Patch(&piece.Op, piece.Result.Body, own[i])
		}
	}
	return ok
}

func (f *Front) awaitFrontier(stamp versionclock.Stamp, done func()) {
	s := f.stable
	if stamp <= s.frontier.At() {
		done()
		return
	}
	s.waiters = slices.Insert(s.waiters, s.waitersThrough(stamp), waiter{stamp, done})
	for owner := range s.owners {
		f.askIfNeeded(owner)
	}
}

// waitersThrough counts the waiters at or below stamp.
func (s *stable) waitersThrough(stamp versionclock.Stamp) int {
	return sort.Search(len(s.waiters), func(i int) bool { return s.waiters[i].stamp > stamp })
}

// askIfNeeded asks an owner at once, instead of leaving waiters to the next Tick.
func (f *Front) askIfNeeded(owner int) {
	s := f.stable
	if next := s.waitersThrough(s.frontier.Safe(owner)); next < len(s.waiters) && s.owners[owner].askedAt.IsZero() {
		f.ask(owner, s.waiters[next].stamp)
	}
}

func (f *Front) ask(owner int, stamp versionclock.Stamp) {
	f.stable.owners[owner].askedAt = f.cfg.Now()
	req := &protocol.Request{Kind: protocol.Await, Clock: f.clock.Now(), Stamp: stamp}
	f.cfg.Links[owner].Send(req, func(r protocol.Reply) {
		f.stable.owners[owner].askedAt = time.Time{}
		if r = f.hear(owner, r); r.Status != protocol.OK {
			f.stable.frontier.LeaveOut(owner)
			f.passFrontier()
			return
		}
		f.askIfNeeded(owner)
	})
}

// hearSafe takes note of the safe time that rides on every reply of an owner.
func (f *Front) hearSafe(owner int, safe versionclock.Stamp) {
	f.stable.owners[owner].heard = true
	f.stable.frontier.Hear(owner, safe)
	f.passFrontier()
}

func (f *Front) passFrontier() {
	s := f.stable
	s.overlay.DropThrough(s.frontier.At())
	for len(s.waiters) > 0 && s.waiters[0].stamp <= s.frontier.At() {
		done := s.waiters[0].done
		s.waiters[0], s.waiters = waiter{}, s.waiters[1:]
		done()
	}
}

// hasFrontier is false in the other modes, and until each owner has been heard or left out.
func (f *Front) hasFrontier() bool { return f.stable != nil && f.stable.frontier.At() != 0 }

// Lag returns how far the frontier is behind the clock, or 0 if there is none.
func (f *Front) Lag() time.Duration {
	if !f.hasFrontier() {
		return 0
	}
	return time.Duration(f.clock.Now()-f.stable.frontier.At()) * time.Microsecond
}
