package owner

import (
	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// A durable transaction is committed exactly when all its pieces are in the
// ledger. A plain piece goes there when it is proposed; one that holds, once its
// check has passed. The front normally finds this out and says so; resolve.go is
// for when it does not.

const (
	causeCancelled = "the transaction was cancelled because its front or another owner did not answer"
	causeSettled   = "the transaction was settled without its front"
)

func (o *Owner) propose(req *protocol.Request, done func(protocol.Reply)) {
	err := o.full()
	if err == nil {
		err = o.store.Ready(&req.Op)
	}
	// The ledger forgets in the end that a transaction was cancelled, so a piece
	// that was held up for very long must not get in.
	tooOld := o.clock.Now()-req.Clock > versionclock.Stamp(protocol.ProposalLife.Microseconds())
	switch {
	case err != nil:
		done(o.failure(protocol.Refused, err.Error()))
		return
	case tooOld || o.txns[req.Txn] != nil || req.Op.Durable && o.ledger == nil:
		done(o.failure(protocol.Refused, causeCancelled))
		return
	}
	j := o.newJob(req, proposed)
	o.txns[req.Txn], j.heardAt = j, o.cfg.Now()
	o.await(j, done)
	o.queue.Propose(&j.piece, req.Txn)
	if req.Op.Holds() {
		j.answer(o.reply(protocol.Result{}, j.piece.Stamp()))
	} else {
		o.prepare(j)
	}
}

// prepare answers the front once j's piece is in the ledger, if it belongs there.
func (o *Owner) prepare(j *job) {
	stamp, done := j.piece.Stamp(), j.done
	if !j.req.Op.Durable {
		reply := o.reply(protocol.Result{}, stamp)
		if j.req.Op.Follows {
			reply.Within = o.promise(j)
		}
		j.answer(reply)
		return
	}
	j.done, j.prepared = nil, true
	o.ledger.Prepare(j.req.Txn, stamp, &j.req.Op, traced(&j.req.Op, "prepare", func(r protocol.Result) {
		o.recover()
		done(o.reply(r, stamp))
		if r.Status == protocol.Refused && j.phase < committed {
			o.cancel(j)
			o.advance()
		}
	}))
}

func (o *Owner) commit(req *protocol.Request, done func(protocol.Reply)) {
	j := o.txns[req.Txn]
	switch {
	case j == nil || j.phase != proposed:
		done(o.failure(protocol.Unknown, causeSettled))
	case req.Stamp < j.piece.Stamp():
		done(o.failure(protocol.Unknown, "the commit stamp is below the owner's proposal"))
	default:
		j.traceUnder(req)
		if o.await(j, done); j.req.Op.Follows {
			j.heardAt = o.cfg.Now()
		}
		o.decide(j, req.Stamp)
	}
}

// traceUnder has what the job does next traced under a later request of its transaction.
func (j *job) traceUnder(req *protocol.Request) {
	if req.Op.Span != nil {
		later := *j.req
		later.Op.Span, j.req = req.Op.Span, &later
	}
}

// decide fixes a proposed piece's place in the order.
func (o *Owner) decide(j *job, stamp versionclock.Stamp) {
	o.queue.Decide(&j.piece, stamp)
	if j.phase = committed; j.req.Op.Holds() {
		j.phase, j.abandonAt = unchecked, j.deadline
	}
	o.retryReads(j)
}

// check readies a piece that holds, at its place in the order. Where another
// owner will send the write, this is the last chance for before-images.
func (o *Owner) check(j *job) {
	op := &j.req.Op
	j.turn = protocol.NewTurn(op)
	switch {
	case !o.watches.unchanged(op):
		j.answer(o.reply(protocol.Result{Status: protocol.Unmet}, j.piece.Stamp()))
		o.release(j)
		return
	case op.Write && op.Barrier:
		o.window.forgetBelow(j.piece.Stamp())
	case op.Write && op.Led():
		j.versions = o.openVersions(j.turn, j.piece.Stamp())
	}
	o.checkStore(j.turn, func() {
		if o.recover(); j.phase != unchecked {
			return
		}
		r := j.turn.Results[0]
		if r.Status == protocol.OK {
			j.phase, j.abandonAt = held, o.patience()
			o.prepare(j)
			return
		}
		if r.Status == protocol.Unknown {
			r.Status = protocol.Refused // A check changes nothing.
		}
		j.answer(o.reply(r, j.piece.Stamp()))
		o.release(j)
		o.advance()
	})
}

func (o *Owner) apply(req *protocol.Request, done func(protocol.Reply)) {
	j := o.txns[req.Txn]
	if j == nil || j.phase != held {
		done(o.failure(protocol.Unknown, causeSettled))
		return
	}
	j.traceUnder(req)
	if o.await(j, done); j.req.Op.Leads && req.Within != 0 {
		j.sendBy = j.heardAt.Add(req.Within)
	}
	j.phase = committed
	o.start(j)
}

// cancel drops a piece whose transaction can no longer commit.
func (o *Owner) cancel(j *job) {
	j.answer(o.failure(protocol.Refused, causeCancelled))
	o.release(j)
	if j.prepared {
		o.ledger.Forget(j.req.Txn)
	}
}

// recovery names a piece that was found in the ledger.
type recovery struct {
	txn   eiger.TxnID
	shard int
}

// recover puts the pieces that the ledger has found back in the queue, at their
// proposals. They then wait, and are waited for, as if nothing had happened.
//
// It must come first in every event that can send something to the store, or a
// piece could be overtaken, or run and then be found again.
func (o *Owner) recover() {
	if o.ledger == nil {
		return
	}
	for _, found := range o.ledger.Recovered() {
		name := recovery{found.Txn, found.Shard}
		if o.txns[found.Txn] != nil || o.recovered[name] {
			continue
		}
		j := o.newJob(&protocol.Request{Txn: found.Txn, Op: found.Op}, proposed)
		j.prepared, j.abandonAt, j.recovery, o.recovered[name] = true, o.cfg.Now(), name, true
		// A stamp too far ahead is heard, like the commit stamp, once time has caught up.
		_ = o.clock.Hear(found.Stamp)
		o.queue.Restore(&j.piece, found.Txn, found.Stamp)
		o.queue.MarkStuck(&j.piece)
	}
}
