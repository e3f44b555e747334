package owner

import (
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// maxSharedTurn bounds the writes that go to the store in one turn.
const maxSharedTurn = 128

// run serves an op that involves no other owner.
func (o *Owner) run(req *protocol.Request, done func(protocol.Reply)) {
	if o.inOrder && o.queue.Clear(req.Op.Keys, req.Chain) {
		o.runInOrder(req, eiger.Unstamped, done)
		return
	}
	if err := o.full(); err != nil {
		done(o.failure(protocol.Refused, err.Error()))
		return
	}
	j := o.newJob(req, queued)
	o.await(j, done)
	o.queue.Add(&j.piece)
}

// advance starts every job whose turn has come.
func (o *Owner) advance() {
	for p := o.queue.Next(); p != nil && !o.stopped; p = o.queue.Next() {
		if j := p.Value; j.phase == unchecked {
			o.check(j)
		} else {
			o.start(j)
		}
	}
	o.answerAskers()
}

// start sends a job that has its turn to the store.
func (o *Owner) start(j *job) {
	op := &j.req.Op
	if op.Durable && (o.store.Ready(op) != nil || !j.piece.AtHead()) {
		j.phase = stalled // The other owners are applying theirs: giving up would tear it.
		o.queue.MarkStuck(&j.piece)
		return
	}
	j.phase = running
	switch {
	case o.inOrder && op.Durable:
		o.applyDurable(j)
	case o.inOrder:
		o.runInOrder(j.req, j.piece.Stamp(), j.answer)
		o.release(j)
	case op.Write:
		o.writeInTurn(j)
	default:
		o.readStore(op, func(r protocol.Result) {
			stamp := o.stampFor(op, j.piece.Stamp())
			o.watches.note(op, stamp)
			o.release(j)
			j.answer(o.reply(r, stamp))
			o.advance()
		})
	}
}

// applyDurable keeps a piece's keys until the store has taken it. What a shard did
// not take comes back from the ledger, and nothing may have got past it by then.
func (o *Owner) applyDurable(j *job) {
	delete(o.txns, j.req.Txn)
	o.runInOrder(j.req, j.piece.Stamp(), func(r protocol.Reply) {
		if r.Status == protocol.Refused {
			j.phase = stalled
			return
		}
		delete(o.recovered, j.recovery)
		j.recovery = recovery{}
		o.recover()
		o.release(j)
		j.answer(o.reply(r.Result, r.Stamp))
		o.advance()
	})
}

// stampFor returns the stamp of an op that takes effect now, unless it has one.
func (o *Owner) stampFor(op *protocol.Op, stamp versionclock.Stamp) versionclock.Stamp {
	switch {
	case stamp != eiger.Unstamped:
		return stamp
	case op.Write:
		return o.clock.Tick()
	default:
		return o.clock.Now()
	}
}

// runInOrder stamps an op as it is sent, since nothing sent later can overtake it.
func (o *Owner) runInOrder(req *protocol.Request, pinned versionclock.Stamp, done func(protocol.Reply)) {
	op := &req.Op
	stamp := o.stampFor(op, pinned)
	o.watches.note(op, stamp)
	if o.calls++; !op.Write {
		o.readStore(op, func(r protocol.Result) {
			o.calls--
			done(o.reply(r, stamp))
		})
		return
	}
	turn := newTurn(req, stamp, op)
	versions := o.openVersions(turn, stamp)
	if versions == nil {
		o.window.forgetBelow(stamp)
	}
	o.writeStore(turn, func() {
		o.calls--
		o.closeVersions(turn, versions, stamp)
		done(o.reply(turn.Results[0], stamp))
	})
	o.wake(op)
}

// writeInTurn stamps a write once the store has acknowledged it. Until then
// reads are below it, so they get the before-image instead of waiting.
func (o *Owner) writeInTurn(first *job) {
	jobs, ops := []*job{first}, []*protocol.Op{&first.req.Op}
	for first.req.Op.Shares && len(jobs) < maxSharedTurn {
		p := o.queue.Behind(&first.piece)
		if p == nil || !p.Value.req.Op.Shares {
			break
		}
		jobs, ops = append(jobs, p.Value), append(ops, &p.Value.req.Op)
		o.release(p.Value)
	}
	if !ops[0].Led() {
		first.turn = newTurn(first.req, first.piece.Stamp(), ops...)
		first.versions = o.openVersions(first.turn, eiger.Unstamped)
	}
	turn := first.turn
	turn.SendBy = func() time.Time { return o.sendBy(first) }
	o.writeStore(turn, func() {
		if turn.Doubtful && !ops[0].Barrier {
			o.doubt(ops[0].Keys)
		}
		stamp := o.stampFor(ops[0], first.piece.Stamp())
		o.closeVersions(turn, first.versions, stamp)
		first.versions = nil
		o.watches.note(ops[0], stamp)
		o.release(first)
		for i, j := range jobs {
			j.answer(o.reply(turn.Results[i], stamp))
		}
		o.advance()
	})
}

func newTurn(req *protocol.Request, stamp versionclock.Stamp, ops ...*protocol.Op) *protocol.Turn {
	turn := protocol.NewTurn(ops...)
	if req.Op.Durable {
		turn.Txn, turn.Stamp = req.Txn, stamp
	}
	return turn
}

// openVersions gives the turn places for its before-images.
func (o *Owner) openVersions(turn *protocol.Turn, stamp versionclock.Stamp) []*version {
	if o.inOrder && (o.cfg.WindowBytes == 0 || turn.Ops[0].Barrier) {
		return nil
	}
	keys := turn.Ops[0].Written()
	versions := make([]*version, len(keys))
	turn.Images = make([]*protocol.Image, len(keys))
	for i, key := range keys {
		versions[i] = o.window.open(key, stamp)
		turn.Images[i] = &versions[i].Image
	}
	return versions
}

func (o *Owner) closeVersions(turn *protocol.Turn, versions []*version, stamp versionclock.Stamp) {
	sent := false
	for _, r := range turn.Results {
		sent = sent || r.Status != protocol.Refused
	}
	for _, v := range versions {
		v.Lost = v.Lost || sent && v.Data == nil
		o.window.close(v, stamp, o.cfg.Now())
	}
}
