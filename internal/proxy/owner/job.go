package owner

import (
	"maps"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
)

// phase is how far a job has come. It goes back only from running to stalled.
type phase uint8

const (
	// proposed: a transaction's piece awaits its commit stamp.
	proposed phase = iota
	// unchecked: a piece that holds awaits its turn, or the store's verdict.
	unchecked
	// held: a piece has passed its check and keeps its turn.
	held
	// queued: an op on this owner alone awaits its turn.
	queued
	// committed: a transaction's piece has to run, however long that takes.
	committed
	// stalled: a committed piece has its turn, but the store is away.
	stalled
	running
	ended
)

// job is a request on its way through the queue.
type job struct {
	piece  eiger.Piece[*job]
	number uint64
	req    *protocol.Request
	phase  phase
	// done, when not nil, awaits the job's next result until deadline.
	done     func(protocol.Reply)
	deadline time.Time
	// reads wait for this job.
	reads []read
	// turn is a write's once it has begun, and versions are open until it ends.
	turn     *protocol.Turn
	versions []*version

	// abandonAt is when the owner stops waiting for the transaction's front.
	abandonAt time.Time
	// stuckAt is when the job stops holding back the safe time.
	stuckAt time.Time
	// prepared is set once the piece may be in the ledger.
	prepared, resolving bool
	leaderSeenAt        time.Time
	// heardAt is when a leader got its proposal, or a follower its commit. By sendBy, the leader has sent the statement or never will.
	heardAt, sendBy time.Time
	recovery        recovery
}

func (j *job) answer(reply protocol.Reply) {
	if done := j.done; done != nil {
		j.done = nil
		done(reply)
	}
}

func (o *Owner) newJob(req *protocol.Request, phase phase) *job {
	o.jobCount++
	j := &job{number: o.jobCount, req: req, phase: phase, abandonAt: o.patience(), stuckAt: o.cfg.Now().Add(o.cfg.Timeout * 3 / 5)}
	j.piece = eiger.Piece[*job]{Keys: req.Op.Keys, Write: req.Op.Write || o.doubts.touch(req.Op.Keys), Barrier: req.Op.Barrier, Chain: req.Chain, Value: j}
	o.jobs[j.number] = j
	return j
}

func (o *Owner) await(j *job, done func(protocol.Reply)) {
	j.done, j.deadline = done, o.cfg.Now().Add(o.cfg.Timeout)
}

// release takes j out of the queue, which frees its keys.
func (o *Owner) release(j *job) {
	if j.versions != nil {
		o.closeVersions(j.turn, j.versions, j.piece.Stamp())
	}
	j.phase = ended
	delete(o.jobs, j.number)
	delete(o.txns, j.req.Txn)
	delete(o.recovered, j.recovery)
	o.queue.Remove(&j.piece)
	o.retryReads(j)
}

// eachJob visits the jobs in their order of arrival.
func (o *Owner) eachJob(visit func(*job)) {
	for _, number := range slices.Sorted(maps.Keys(o.jobs)) {
		if j := o.jobs[number]; j != nil {
			visit(j)
		}
	}
}

// tend bounds a job's waits.
func (o *Owner) tend(j *job, now time.Time) {
	if !now.Before(j.stuckAt) || o.queue.BehindStuck(&j.piece) {
		o.queue.MarkStuck(&j.piece)
	}
	switch j.phase {
	case queued:
		if !now.Before(j.deadline) {
			j.answer(o.failure(protocol.Refused, o.overdue()))
			o.release(j)
		}
	case proposed, unchecked, held:
		if !now.Before(j.abandonAt) {
			o.resolve(j)
		}
	case committed, stalled:
		if !now.Before(j.deadline) {
			j.answer(o.failure(protocol.Unknown, o.overdue()))
		}
		if j.phase == stalled {
			o.start(j)
		}
	case running:
		if j.turn != nil && j.turn.Insisting && !now.Before(j.deadline) {
			j.answer(o.failure(protocol.Unknown, "the store failed the batch, and it is still being sent"))
		}
	case ended:
	}
}
