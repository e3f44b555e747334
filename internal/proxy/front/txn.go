package front

import (
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/tracing"
	"github.com/portside-db/portside/internal/versionclock"
)

// Txn is a request, and how far the front has come with it.
type Txn struct {
	protocol.Txn

	// floor is a stamp whose writes the read is known to follow.
	floor versionclock.Stamp
	// issue numbers the read's last attempt among all of the front's.
	issue      uint64
	id         eiger.TxnID
	unanswered int
	// behind, unless nil, reports whether an earlier request of the connection is unanswered.
	behind func() bool
	// snapshot is set if the request was answered by a read at a stamp.
	snapshot bool
	ordered  bool
	waited   bool
	// moved is a piece whose keys are changing hands, or nil; moves counts how often that was waited for.
	moved *protocol.Piece
	moves int
	// within is the shortest that a follower has promised.
	within time.Duration

	began              time.Time
	span               *tracing.Span
	rounds, windowHits int
}

func (t *Txn) holds() bool { return t.Pieces[0].Op.Holds() }

// simple reports whether one owner can run t by itself.
func (t *Txn) simple() bool {
	return len(t.Pieces) == 1 && !t.Pieces[0].Op.Durable && !t.Pieces[0].Op.Barrier
}

func (t *Txn) reset() {
	t.Status, t.Cause, t.Stamp, t.snapshot, t.moved, t.within = protocol.OK, "", 0, false, nil, 0
}

// take merges an owner's reply into t. Statuses are declared in order of gravity.
func (t *Txn) take(piece *protocol.Piece, r protocol.Reply) {
	piece.Result = r.Result
	t.Stamp = max(t.Stamp, r.Stamp)
	t.waited = t.waited || r.Waited
	if r.Patched {
		t.windowHits++
	}
	if r.Moved {
		t.moved = piece
	}
	if r.Within != 0 && (t.within == 0 || r.Within < t.within) {
		t.within = r.Within
	}
	if r.Status > t.Status {
		t.Status = r.Status
		if r.Status >= protocol.Refused {
			t.Cause = string(r.Body)
		}
	}
}

// any reports whether some owner's last answer was status.
func (t *Txn) any(status protocol.Status) bool {
	for i := range t.Pieces {
		if t.Pieces[i].Result.Status == status {
			return true
		}
	}
	return false
}

// doubtPartialWrite keeps a write that only some owners refused from being
// reported as having had no effect.
func (t *Txn) doubtPartialWrite() {
	if t.Status == protocol.Refused && t.Writes() && t.any(protocol.OK) {
		t.Status = protocol.Unknown
	}
}
