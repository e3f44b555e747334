package owner

import (
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// patience returns until when the owner waits for a front's next step.
func (o *Owner) patience() time.Time { return o.cfg.Now().Add(o.cfg.Timeout / 2) }

// abandon stops waiting for the front of a transaction, or of all its
// transactions if the id has no sequence number.
func (o *Owner) abandon(id eiger.TxnID) {
	if j := o.txns[id]; j != nil {
		j.abandonAt = time.Time{}
	}
	if id.Seq != 0 {
		return
	}
	for other, j := range o.txns {
		if other.Front == id.Front {
			j.abandonAt = time.Time{}
		}
	}
}

// resolve settles a piece whose front has gone quiet.
func (o *Owner) resolve(j *job) {
	switch {
	case j.resolving:
	case j.prepared:
		o.askLedger(j)
	case j.phase == held && j.req.Op.Follows && len(j.req.Owners) > 0 && j.req.Owners[0] < len(o.cfg.Links):
		o.askLeader(j)
	default:
		o.cancel(j)
	}
}

// askLedger needs no other sidecar. While part of the store is away, the piece stays pending.
func (o *Owner) askLedger(j *job) {
	asked := j.phase
	j.resolving = true
	o.ledger.Decide(j.req.Txn, &j.req.Op, func(status protocol.Status, stamp versionclock.Stamp) {
		o.recover()
		j.resolving = false
		switch {
		case j.phase != asked:
		case status == protocol.Unmet:
			o.cancel(j)
		case status != protocol.OK || o.clock.Hear(stamp) != nil || !o.covered():
			o.queue.MarkStuck(&j.piece)
			j.abandonAt = o.cfg.Now().Add(o.cfg.Timeout / 20)
		case j.phase == proposed:
			o.decide(j, max(stamp, j.piece.Stamp()))
		default:
			j.phase = committed
			o.start(j)
		}
		o.advance()
	})
}

// askLeader ends a follower's turn once the statement has ended or been
// cancelled. A leader that cannot be asked may have sent it just before it died.
func (o *Owner) askLeader(j *job) {
	j.resolving = true
	req := &protocol.Request{Kind: protocol.Inquire, Clock: o.clock.Now(), Txn: j.req.Txn}
	o.cfg.Links[j.req.Owners[0]].Send(req, func(r protocol.Reply) {
		now, heard := o.cfg.Now(), o.clock.Hear(r.Clock) == nil
		if j.resolving = false; j.phase != held {
			return
		}
		if r.Status == protocol.Pending || j.leaderSeenAt.IsZero() {
			j.leaderSeenAt = now
		}
		if r.Status == protocol.OK && heard || min(now.Sub(j.leaderSeenAt), now.Sub(j.sendBy)) >= o.cfg.StatementTime {
			j.phase = committed
			o.start(j)
		} else if r.Status != protocol.Pending {
			o.queue.MarkStuck(&j.piece)
		}
	})
}
