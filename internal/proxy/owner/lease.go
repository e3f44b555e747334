package owner

import (
	"errors"
	"fmt"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// A successor starts above the lease's ceiling, once the lease has run out. So an owner
// takes on nothing while its clock is above the ceiling, promises nothing above it,
// and vouches for nothing that the store says after the lease has run out.

const causeNoLease = "the owner's lease ran out"

// parked is a request that waits for the lease to be extended.
type parked struct {
	req      *protocol.Request
	done     func(protocol.Reply)
	deadline time.Time
}

// covered reports whether the lease allows all that the clock has issued or heard, and otherwise asks for that.
func (o *Owner) covered() bool {
	if o.clock.Now() <= o.cfg.Lease.Ceiling() {
		return true
	}
	o.leaseErr = o.cfg.Lease.Extend()
	return false
}

func (o *Owner) park(req *protocol.Request, done func(protocol.Reply)) {
	if err := o.full(); err != nil {
		done(o.failure(protocol.Refused, err.Error()))
		return
	}
	o.parked.Push(parked{req, done, o.cfg.Now().Add(o.cfg.Timeout / 2)})
	o.Unpark()
}

// Unpark serves the requests that have waited for the lease, if it now covers them.
func (o *Owner) Unpark() {
	for o.parked.Len() > 0 {
		switch {
		case o.covered():
			p := o.parked.Pop()
			o.recover()
			o.serve(p.req, p.done)
		case o.leaseErr != nil:
			o.parked.Pop().done(o.failure(protocol.Refused, o.leaseErr.Error()))
		case !o.cfg.Now().Before(o.parked.At(0).deadline):
			o.parked.Pop().done(o.failure(protocol.Refused, fmt.Sprintf("the store did not renew the owner's lease within %s", o.cfg.Timeout/2)))
		default:
			return
		}
	}
}

// vouch returns r, unless the lease has run out; and the lease's ceiling.
func (o *Owner) vouch(r protocol.Result) (protocol.Result, versionclock.Stamp) {
	ceiling := o.cfg.Lease.Ceiling()
	if ceiling == 0 && r.Status != protocol.Refused {
		r = protocol.Failure(protocol.Unknown, causeNoLease)
	}
	return r, ceiling
}

// sendBy returns until when a write may be sent to a store that cannot fence it: so early
// that the store is done with it before a successor, of this owner or of a follower, starts.
func (o *Owner) sendBy(j *job) time.Time {
	if !o.covered() {
		return time.Time{}
	}
	by := o.lastSend()
	if !j.sendBy.IsZero() && j.sendBy.Before(by) && (j.turn == nil || !j.turn.Insisting) {
		return j.sendBy
	}
	return by
}

func (o *Owner) lastSend() time.Time { return o.cfg.Lease.Until().Add(-o.cfg.StatementTime) }

// promise returns for how long after its commit a follower will keep its turn whatever happens.
// That commit was sent after the leader's proposal, which is where the leader counts from.
func (o *Owner) promise(j *job) time.Duration {
	if j.sendBy = o.patience(); o.lastSend().Before(j.sendBy) {
		j.sendBy = o.lastSend()
	}
	return max(j.sendBy.Sub(j.heardAt), 1)
}

// Idle reports whether nothing is pending or under way in the store, as a write that has just failed may be.
func (o *Owner) Idle() bool {
	return len(o.jobs) == 0 && o.parked.Len() == 0 && o.calls == 0 && o.cfg.Now().Sub(o.doubts.latest) >= o.cfg.StatementTime
}

// Reset is for an owner that has gained keys which another has held. It knows nothing of their past.
func (o *Owner) Reset() {
	o.window.forgetBelow(o.clock.Now())
	o.watches = watches{}
}

// Stop answers all that waits. The lease must be over, and the store then refuses or fails the rest.
func (o *Owner) Stop() {
	o.cfg.Lease, o.stopped = lapsed{}, true
	moved := protocol.Reply{Result: protocol.Failure(protocol.Refused, causeNoLease), Moved: true}
	for o.parked.Len() > 0 {
		o.parked.Pop().done(moved)
	}
	o.eachJob(func(j *job) {
		for _, r := range j.reads {
			r.done(moved)
		}
		if j.reads = nil; j.phase == queued {
			j.answer(moved)
		}
		j.answer(o.failure(protocol.Unknown, causeNoLease))
	})
	for _, a := range o.askers {
		a.done(moved)
	}
	for _, l := range o.listeners.byKey {
		for _, a := range l.askers {
			a.done(moved)
		}
	}
	o.askers, o.listeners = nil, listeners{}
}

// lapsed is the lease of an owner that has stopped.
type lapsed struct{}

func (lapsed) Ceiling() versionclock.Stamp { return 0 }
func (lapsed) Until() time.Time            { return time.Time{} }
func (lapsed) Extend() error               { return errors.New(causeNoLease) }
