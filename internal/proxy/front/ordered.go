package front

import (
	"slices"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
)

// order takes t down the ordered path: every owner proposes a stamp, the
// largest is the commit stamp, and each runs its piece at that place.
//
// Owners finish a durable transaction that all of them have prepared, with or
// without the front. So the front cancels only when it knows that one of them
// has not and never will; otherwise the outcome is Unknown, and theirs to settle.
func (f *Front) order(t *Txn, done func()) {
	f.sequence++
	t.id, t.ordered = eiger.TxnID{Front: f.cfg.ID, Seq: f.sequence}, true
	op := &t.Pieces[0].Op
	propose := protocol.Request{Kind: protocol.Propose, Txn: t.id}
	for i := 0; op.Leads && i < len(t.Pieces); i++ {
		propose.Owners = append(propose.Owners, t.Pieces[i].Owner)
	}

	applied := func() {
		switch {
		case t.Status != protocol.OK:
			t.Status = protocol.Unknown
			f.notify(t, protocol.Abandon)
		case op.Durable:
			f.notify(t, protocol.Forget)
		}
		done()
	}
	checked := func() {
		switch {
		case t.Status != protocol.OK:
			f.giveUp(t, op.Durable, done)
		case op.Leads:
			f.lead(t, done)
		default:
			f.round(t, protocol.Request{Kind: protocol.Apply, Txn: t.id}, applied)
		}
	}
	f.round(t, propose, func() {
		commit := protocol.Request{Kind: protocol.Commit, Txn: t.id, Stamp: t.Stamp}
		switch {
		case t.moved != nil && t.moves < maxMoves:
			f.orderAgain(t, done)
		case t.Status != protocol.OK:
			f.giveUp(t, op.Durable && !op.Holds(), done)
		case op.Holds():
			f.round(t, commit, checked)
		default:
			f.round(t, commit, applied)
		}
	})
}

// maxMoves bounds the changes of hands that one transaction outlasts.
const maxMoves = 4

// orderAgain cancels a transaction that one owner has turned away, and begins anew once those keys have a holder.
func (f *Front) orderAgain(t *Txn, done func()) {
	t.moves++
	f.notify(t, protocol.Cancel)
	reach := &Txn{Txn: protocol.Txn{Pieces: []protocol.Piece{{Owner: t.moved.Owner}}}}
	f.round(reach, protocol.Request{Kind: protocol.Reach}, func() {
		if t.reset(); reach.Status == protocol.OK {
			f.order(t, done)
			return
		}
		t.Status, t.Cause = protocol.Refused, reach.Cause
		done()
	})
}

// giveUp ends a transaction after a round that did not succeed at every owner.
// preparing says whether that round put pieces in the ledger.
func (f *Front) giveUp(t *Txn, preparing bool, done func()) {
	kind := protocol.Cancel
	switch {
	case t.any(protocol.Unmet):
		t.Status = protocol.Unmet
	case !preparing || t.any(protocol.Refused):
		t.Status = protocol.Refused
	default:
		kind = protocol.Abandon
	}
	f.notify(t, kind)
	done()
}

// lead has the first piece send the statement, and then lets the others go.
func (f *Front) lead(t *Txn, done func()) {
	apply := protocol.Request{Kind: protocol.Apply, Txn: t.id, Within: t.within}
	leader := &Txn{Txn: protocol.Txn{Pieces: t.Pieces[:1]}, span: t.span}
	t.rounds++
	f.round(leader, apply, func() {
		t.Status, t.Cause = leader.Status, leader.Cause
		switch {
		case leader.Stamp == 0:
			// Only the end of the statement gives a stamp, so it may yet be sent.
			t.Status = protocol.Unknown
			f.notify(t, protocol.Abandon)
		case len(t.Pieces) > 1:
			f.round(&Txn{Txn: protocol.Txn{Pieces: slices.Clone(t.Pieces[1:])}, span: t.span}, apply, func() {})
		}
		done()
	})
}

// notify sends all of t's owners a request whose answer does not matter.
func (f *Front) notify(t *Txn, kind protocol.Kind) {
	req, ignore := &protocol.Request{Kind: kind, Txn: t.id}, func(protocol.Reply) {}
	if kind == protocol.Forget {
		ignore = nil // It is not urgent, so it travels with the next request.
	}
	for i := range t.Pieces {
		f.cfg.Links[t.Pieces[i].Owner].Send(req, ignore)
	}
}
