package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/protocol"
)

// runUntil stops after the event that makes the condition hold.
func (w *world) runUntil(holds func() bool) {
	for !holds() {
		w.runNext()
	}
}

func (s *scene) unapplied(r *request) {
	s.t.Helper()
	if r.applied == r.pieces {
		s.t.Fatalf("the write to %v has reached the store", r.keys)
	}
}

func TestARequestAboveTheCeilingWaitsForARenewal(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.holders[0].cut = true
		s.sees(s.y.read("a"), nil)
		s.x.skewBy(5 * time.Second)
		read := s.waits(s.x.read("a"))
		s.holders[0].cut = false
		s.runFor(tickInterval)
		s.sees(read, nil)
	})
}

func TestTheSafeTimeStaysBelowTheCeiling(t *testing.T) {
	s := newScene(t, false)
	s.holders[0].cut, s.holders[0].offset = true, 5*time.Second
	read := s.x.read("a")
	s.runFor(timeout/2 + tickInterval)
	// The refusal carries a safe time, which the verdict checks.
	s.ends(read, protocol.Refused)
}

func TestACommitFoundInTheLedgerWaitsForTheCeiling(t *testing.T) {
	s := newScene(t, false)
	s.holders[0].cut, s.holders[1].offset = true, 5*time.Second
	s.x.link(0).stall(protocol.Commit)
	write := s.waits(s.x.write("a", "b"))
	s.frontNodes[0].kill()
	s.runFor(timeout/2 + 2*tickInterval)
	s.unapplied(write)
	s.holders[0].cut = false
	s.runFor(3 * tickInterval)
	s.y.skewBy(5 * time.Second)
	s.sees(s.y.read("a", "b"), write, write)
}

func TestAnOwnerThatWakesAfterItsLeaseAnswersNoRead(t *testing.T) {
	s := newScene(t, true)
	s.frontNodes[0].deaf = true
	read := s.x.read("a", "b")
	s.runUntil(func() bool { return s.stores[0].busy > 0 })
	s.pause(0, 2*leaseTime)
	s.runFor(leaseTime + tickInterval)
	s.ok(s.y.write("a", "b"))
	// The store now gives the old owner an a that does not go with the b that was read.
	s.runFor(leaseTime)
	s.ends(read, protocol.Unknown)
}

func TestAnOwnerThatWakesAfterItsLeaseTakesNoWrite(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.frontNodes[0].deaf = true
		s.pause(0, 2*leaseTime)
		stale := s.x.write("a")
		s.runFor(leaseTime + tickInterval)
		write := s.ok(s.y.write("a"))
		s.runFor(leaseTime + 2*timeout)
		s.ends(stale, protocol.Refused)
		s.sees(s.y.read("a"), write)
	})
}

func TestAWriteIsNotSentIfItCouldOutlastTheLease(t *testing.T) {
	s := newScene(t, true)
	s.holders[0].cut = true
	s.runFor(leaseTime - statementTime)
	write := s.waits(s.x.write("a"))
	s.unapplied(write)
	s.holders[0].cut = false
	s.runFor(2 * tickInterval)
	s.ok(write)
}

func TestAStatementIsNotSentAfterAFollowersPromise(t *testing.T) {
	s := newScene(t, true)
	s.holders[1].cut = true
	s.runFor(leaseTime - statementTime - tickInterval)
	s.x.link(0).stall(protocol.Apply)
	batch := s.waits(s.x.send(&request{keys: []string{"a", "b"}, write: true, led: true}))
	// From here on, b could have a new owner while the statement is still running.
	s.runFor(2 * tickInterval)
	s.x.link(0).release()
	s.runFor(timeout)
	s.ends(batch, protocol.Refused)
}

func TestAJumpOfAFollowersClockDoesNotFailAStatement(t *testing.T) {
	s := newScene(t, true)
	batch := s.x.send(&request{keys: []string{"a", "b"}, write: true, led: true})
	s.runUntil(func() bool { return s.stores[1].busy > 0 })
	s.holders[1].offset = 5 * time.Second
	s.ok(batch)
}

func TestAWriteThatLandsAfterItFailedIsNotSeenFromThePast(t *testing.T) {
	s := newScene(t, true)
	s.x.link(0).stall(protocol.Read)
	read := s.waits(s.x.read("a", "b"))
	b := s.ok(s.y.write("b"))
	s.doubtRate = 1
	// Its before-image would hide it from the first read, but not from the second.
	late := s.ends(s.y.write("a"), protocol.Unknown)
	s.doubtRate = 0
	s.z.link(0).stall(protocol.Read)
	second := s.waits(s.z.read("a", "c"))
	c := s.ok(s.y.write("c"))
	s.sees(s.y.read("a"), nil)
	s.runFor(tickInterval)
	s.x.link(0).release()
	s.z.link(0).release()
	s.sees(read, late, b)
	s.sees(second, late, c)
}

func TestReadsOfAKeyInDoubtTakeTurns(t *testing.T) {
	s := newScene(t, true)
	s.doubtRate = 1
	late := s.ends(s.z.write("a"), protocol.Unknown)
	s.doubtRate = 0
	s.x.link(0).stall(protocol.Commit)
	first := s.waits(s.x.read("a", "b"))
	// If this one ran now, it would lack the write that the first, which is earlier in the order, will see.
	second := s.waits(s.y.read("a"))
	s.runFor(tickInterval)
	s.x.link(0).release()
	s.sees(first, late, nil)
	s.sees(second, late)
}

func TestAGracefulChangeOfHandsFailsNoRequest(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.y.link(0).stall(protocol.Commit)
		begun := s.waits(s.y.write("a", "b"))
		old := s.y.link(0)
		s.handOver(0)
		simple, txn := s.waits(s.x.write("a2")), s.waits(s.z.write("a3", "c"))
		old.release()
		s.runFor(2 * tickInterval)
		s.sees(s.y.read("a", "a2", "a3"), s.ok(begun), s.ok(simple), s.ok(txn))
	})
}

func TestAProposalThatIsTurnedAwayDoesNotHoldUpTheOwnerThatLeaves(t *testing.T) {
	s := newScene(t, false)
	old := s.y.link(0)
	old.stall(protocol.Commit)
	s.waits(s.y.write("a", "b"))
	s.handOver(0)
	s.runFor(time.Millisecond)
	txn := s.waits(s.z.write("a2", "c"))
	s.sees(s.x.read("c"), nil)
	old.release()
	s.runFor(2 * tickInterval)
	s.ok(txn)
}

func TestRandomRunsSurviveChangesOfHands(t *testing.T) {
	t.Parallel()
	woke := 0
	eachSeed(t, func(seed uint64) error {
		s := randomSettings(seed)
		s.crashes, s.slowRate = true, 0.01
		w := newWorld(seed, s)
		w.think = pick(w.rng, 0, leaseTime/8)
		w.load()
		for range 6 {
			i := w.rng.IntN(w.owners)
			w.after(w.upTo(200*w.delay+requestsPerClient*w.think), pick(w.rng,
				func() { w.crash(i) },
				func() { w.handOver(i) },
				func() { w.pause(i, w.upTo(3*leaseTime)) },
				func() { w.pause(i, leaseTime+w.upTo(leaseTime)) },
				func() { w.holders[i].cut = true },
				func() { w.holders[i].offset = w.randomSkew() },
				func() { w.frontNodes[i%w.fronts].offset = w.randomSkew() },
			))
		}
		w.settle()
		for _, r := range w.requests {
			if !r.done {
				return fmt.Errorf("request %s was never answered", r.value)
			}
		}
		for _, t := range w.tenures {
			if t.stopped && !t.leaving {
				woke++
			}
		}
		return w.verdict()
	})
	if *oneSeed == 0 && woke == 0 {
		t.Error("no owner woke to find its lease gone")
	}
}

func TestRandomRunsSurviveWritesThatLandAfterTheyFailed(t *testing.T) {
	t.Parallel()
	eachSeed(t, func(seed uint64) error {
		s := randomSettings(seed)
		s.unordered, s.doubtRate = true, 0.1
		w := newWorld(seed, s)
		w.load()
		w.settle()
		return w.verdict()
	})
}
