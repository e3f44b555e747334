package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/versionclock"
)

// Each test here is one race, played by hand. Keys a, b and c have owners 0, 1 and 2.

// scene is a world without delays, and a connection to each of its three fronts.
type scene struct {
	*world
	t       *testing.T
	x, y, z *client
}

func newScene(t *testing.T, unordered bool) *scene {
	t.Helper()
	return newSceneIn(t, front.Port, unordered)
}

func newSceneIn(t *testing.T, mode front.Mode, unordered bool) *scene {
	t.Helper()
	w := newWorld(1, settings{fronts: 3, owners: 3, mode: mode, unordered: unordered, windowBytes: 1 << 20})
	w.runFor(10 * time.Second)
	t.Cleanup(func() {
		w.settle()
		if err := w.verdict(); err != nil {
			t.Error(err)
		}
	})
	return &scene{world: w, t: t, x: w.connect(0), y: w.connect(1), z: w.connect(2)}
}

func onBothStores(t *testing.T, play func(s *scene)) {
	t.Helper()
	t.Run("lanes", func(t *testing.T) { play(newScene(t, false)) })
	t.Run("unordered", func(t *testing.T) { play(newScene(t, true)) })
}

func (c *client) link(owner int) *link { return c.world.frontNodes[c.front].links[owner] }

func (c *client) skewBy(d time.Duration) { c.world.frontNodes[c.front].offset = d }

func (s *scene) ends(r *request, status protocol.Status) *request {
	s.t.Helper()
	s.runFor(time.Millisecond)
	if !r.done || r.status != status {
		s.t.Fatalf("request on %v: done %t with status %d, want status %d", r.keys, r.done, r.status, status)
	}
	return r
}

func (s *scene) ok(r *request) *request {
	s.t.Helper()
	return s.ends(r, protocol.OK)
}

func (s *scene) waits(r *request) *request {
	s.t.Helper()
	s.runFor(time.Millisecond)
	if r.done {
		s.t.Fatalf("request on %v ended with status %d, and should still wait", r.keys, r.status)
	}
	return r
}

// sees checks that r ends having seen, for each of its keys, the given write; nil is none.
func (s *scene) sees(r *request, writes ...*request) {
	s.t.Helper()
	s.ok(r)
	for i, key := range r.keys {
		want := ""
		if writes[i] != nil {
			want = writes[i].value
		}
		if r.saw[key] != want {
			s.t.Errorf("read %s = %q, want %q", key, r.saw[key], want)
		}
	}
}

func (s *scene) sent(c *client, owner int, want ...protocol.Kind) {
	s.t.Helper()
	if got := c.link(owner).sent; !slices.Equal(got, want) {
		s.t.Errorf("owner %d got requests of kinds %v, want %v", owner, got, want)
	}
}

func TestPromotionPutsLaterWritesAboveARead(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.x.skewBy(time.Second)
		s.x.link(1).stall(protocol.Read)
		read := s.waits(s.x.read("a", "b"))
		// a has been read, so these two, though earlier by the clock, must both follow.
		s.ok(s.y.write("a"))
		s.ok(s.y.write("b"))
		s.x.link(1).release()
		s.sees(read, nil, nil)
	})
}

func TestTheWindowAnswersALateReadInOneRound(t *testing.T) {
	onBothStores(t, func(s *scene) {
		old := s.ok(s.y.write("b"))
		s.x.link(1).stall(protocol.Read)
		read := s.waits(s.x.read("a", "b"))
		s.ok(s.y.write("b"))
		s.ok(s.y.write("b"))
		s.x.link(1).release()
		s.sees(read, nil, old)
		s.sent(s.x, 0, protocol.Read)
		s.sent(s.x, 1, protocol.Read)
		s.sent(s.x, 2)
	})
}

func TestAFrontHearsTheStampOfItsOwnWrite(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.holders[0].offset = time.Second
		write := s.ok(s.x.write("a"))
		s.sees(s.x.read("a", "b"), write, nil)
	})
}

func TestANewConnectionCatchesUp(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.y.skewBy(-time.Second)
		write := s.ok(s.x.write("a"))
		var read *request
		s.frontNodes[1].CatchUp(func() { read = s.connect(1).read("a", "b") })
		s.runFor(time.Millisecond)
		s.sees(read, write, nil)
	})
}

func TestAReadBelowTheWindowTakesTheOrderedPath(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.x.skewBy(-5 * time.Second)
		write := s.ok(s.y.write("a", "b"))
		s.runFor(2 * time.Second)
		s.sees(s.x.read("a", "b"), write, write)
		s.sent(s.x, 0, protocol.Read, protocol.Propose, protocol.Commit)
	})
}

func TestAReadDoesNotWaitForAWriteOnItsWayToTheOwner(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.y.link(0).stall(protocol.Run)
		write := s.waits(s.y.write("a"))
		s.sees(s.x.read("a", "b"), nil, nil)
		s.y.link(0).release()
		s.ok(write)
	})
}

func TestAReadDoesNotWaitForAWriteThatTheStoreHasNotAcknowledged(t *testing.T) {
	s := newScene(t, true)
	s.stores[0].withhold = true
	write := s.waits(s.y.write("a"))
	s.sees(s.x.read("a", "b"), nil, nil)
	s.stores[0].acknowledge()
	s.ok(write)
	s.sees(s.y.read("a"), write)
}

func TestWritesQueuedOnOneKeyShareATurn(t *testing.T) {
	s := newScene(t, true)
	s.stores[0].withhold = true
	var last *request
	for range 10 {
		last = s.waits(s.y.write("a"))
	}
	s.stores[0].acknowledge()
	s.ok(last)
	s.sees(s.y.read("a"), last)
	if turns := s.stores[0].turns; turns != 2 {
		t.Errorf("ten writes took %d turns, want one for the first and one for the rest", turns)
	}
}

func TestAReadWaitsOnlyForATransactionThatMayLandBelowIt(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.z.skewBy(-100 * time.Millisecond)
		s.y.link(1).stall(protocol.Commit)
		write := s.waits(s.y.write("a", "b"))
		s.sees(s.z.read("a", "b"), nil, nil)
		s.sees(s.x.read("b2", "c"), nil, nil)
		read := s.waits(s.x.read("a", "b"))
		s.y.link(1).release()
		s.sees(read, write, write)
	})
}

func TestConflictingTransactionsRunInOneOrderEverywhere(t *testing.T) {
	onBothStores(t, func(s *scene) {
		// The two reach the two owners in opposite orders.
		s.x.link(1).stall(protocol.Propose)
		s.y.link(0).stall(protocol.Propose)
		first, second := s.waits(s.x.write("a", "b")), s.waits(s.y.write("a", "b"))
		s.x.link(1).release()
		s.waits(first)
		s.y.link(0).release()
		s.ok(first)
		s.sees(s.ok(second), first, first)
	})
}

func TestASimpleWriteIsNotStarvedByLaterTransactions(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.x.link(0).stall(protocol.Commit)
		s.z.link(0).stall(protocol.Commit)
		earlier := s.waits(s.x.write("a", "b"))
		simple := s.waits(s.y.write("a"))
		later := s.waits(s.z.write("a", "c"))
		s.x.link(0).release()
		s.sees(simple, earlier)
		s.z.link(0).release()
		s.sees(later, simple, nil)
	})
}

func TestAReadDoesNotWaitForAWriteQueuedBehindATransactionOnOtherKeys(t *testing.T) {
	s := newScene(t, false)
	s.y.link(0).stall(protocol.Commit)
	s.waits(s.y.write("a", "b"))
	s.x.write("a")
	s.waits(s.x.write("a2"))
	s.waits(s.z.write("a", "c"))

	other := s.connect(2)
	other.write("a3")
	s.sees(other.read("a2"), nil)
	s.y.link(0).release()
}

func TestAnOwnerThatOnlyReadStillVouchesForTheCommit(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.x.link(2).stall(protocol.Commit)
		write := s.waits(s.x.send(&request{keys: []string{"a", "b", "c"}, write: true, onlyRead: "a"}))
		s.frontNodes[0].kill()
		s.runFor(timeout)
		s.sees(s.y.read("b", "c"), write, write)
	})
}

func TestFollowersKeepTheirTurnWhileTheStatementRuns(t *testing.T) {
	s := newScene(t, true)
	s.stores[0].withhold = true
	batch := s.waits(s.x.send(&request{keys: []string{"a", "b"}, write: true, led: true}))
	s.frontNodes[0].kill()
	s.runFor(timeout)
	read := s.waits(s.y.read("b"))
	s.stores[0].acknowledge()
	s.runFor(tickInterval)
	s.sees(read, batch)
}

func TestABarrierIsOrderedAgainstAllKeysUnderIt(t *testing.T) {
	s := newScene(t, true)
	s.x.link(1).stall(protocol.Read)
	read := s.waits(s.x.read("a", "b"))
	barrier := s.ok(s.y.send(&request{keys: []string{"a", "b"}, write: true, led: true, barrier: true}))
	s.x.link(1).release()
	s.sees(read, barrier, barrier)
}

func TestAConditionIsJudgedOnceForAllOwners(t *testing.T) {
	onBothStores(t, func(s *scene) {
		taken := s.ok(s.x.write("b"))
		s.ends(s.x.send(&request{keys: []string{"a", "b"}, write: true, expect: map[string]string{"b": ""}}), protocol.Unmet)
		s.sees(s.y.read("a", "b"), nil, taken)
	})
}

func TestOwnersFinishWhatAllOfThemPrepared(t *testing.T) {
	for _, kind := range []protocol.Kind{protocol.Commit, protocol.Apply} {
		onBothStores(t, func(s *scene) {
			write := &request{keys: []string{"a", "b"}, write: true}
			if kind == protocol.Apply {
				write.expect = map[string]string{"a": ""}
			}
			s.x.link(0).stall(kind)
			s.x.link(1).stall(kind)
			s.waits(s.x.send(write))
			s.frontNodes[0].kill()
			s.runFor(timeout)
			s.sees(s.y.read("a", "b"), write, write)
		})
	}
}

func TestOwnersCancelWhatOneOfThemNeverSaw(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.x.link(1).stall(protocol.Propose)
		write := s.waits(s.x.write("a", "b"))
		s.runFor(timeout)
		s.sees(s.y.read("a", "b"), nil, nil)
		// The piece that arrives after the verdict must not revive it.
		s.x.link(1).release()
		s.ends(write, protocol.Refused)
	})
}

func TestAFrontInDoubtLeavesTheDecisionToTheOwners(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.x.link(0).stall(protocol.Propose)
		s.x.link(1).loseReplies = true
		write := s.x.write("a", "b")
		s.runFor(timeout / 4)
		s.x.link(0).release()
		s.x.link(0).stallAt = func(req *protocol.Request) bool { return req.Kind != protocol.Propose }
		s.x.link(1).stallAt = s.x.link(0).stallAt
		// Owner 1 has waited longer, so it finds both prepared while owner 0 still waits.
		s.runFor(timeout/4 + tickInterval)
		s.x.link(0).release()
		s.ends(write, protocol.Unknown)
		s.runFor(timeout)
		s.sees(s.y.read("a", "b"), write, write)
	})
}

func TestAnOwnerWhoseClockIsFarAheadDoesNotDragTheFrontAlong(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.holders[0].offset = time.Hour
		s.ends(s.x.write("a"), protocol.Unknown)
		s.sees(s.x.read("b"), nil)
	})
}

func TestAnUnreachableOwnerFailsAWriteWithoutBlockingItsOtherKeys(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.x.link(1).unsent = true
		s.ends(s.x.write("a", "b"), protocol.Refused)
		s.sees(s.y.read("a"), nil)
	})
}

func TestACommittedPieceOutlastsItsStore(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.x.link(1).stall(protocol.Commit)
		write := s.waits(s.x.write("a", "b"))
		s.stores[1].away = true
		s.x.link(1).release()
		s.runFor(2 * timeout)
		s.ends(write, protocol.Unknown)
		read := s.y.read("b")
		s.runFor(2 * timeout)
		s.ends(read, protocol.Refused)
		s.stores[1].away = false
		s.runFor(tickInterval)
		s.sees(s.y.read("a", "b"), write, write)
	})
}

func TestAClockFarAheadIsRefused(t *testing.T) {
	onBothStores(t, func(s *scene) {
		s.x.skewBy(time.Hour)
		s.ends(s.x.write("a"), protocol.Refused)
		s.sees(s.y.read("a"), nil)
	})
}

func TestAPipelinedWriteDoesNotOvertakeOneOnAnotherOwner(t *testing.T) {
	s := newScene(t, false)
	s.x.link(0).stall(protocol.Run)
	s.x.write("a")
	second := s.waits(s.x.write("b"))
	s.sees(s.y.read("b"), nil)
	s.x.link(0).release()
	s.ok(second)
}

func TestPipelinedWritesToOneOwnerTravelTogetherAndKeepTheirOrder(t *testing.T) {
	s := newScene(t, false)
	s.y.link(0).stall(protocol.Commit)
	s.waits(s.y.write("a", "b"))
	s.x.write("a")
	second := s.waits(s.x.write("a2"))
	s.sent(s.x, 0, protocol.Run, protocol.Run)
	s.sees(s.z.read("a2"), nil)
	s.y.link(0).release()
	s.ok(second)
}

func TestAPipelinedReadDoesNotOvertakeOneThatWasRerun(t *testing.T) {
	s := newScene(t, false)
	s.x.link(0).stall(protocol.Read)
	first, second := s.x.read("a"), s.waits(s.x.read("b"))
	b := s.ok(s.y.write("b"))
	s.imageLossRate = 1
	a := s.ok(s.y.write("a"))
	s.x.link(0).release()
	s.sees(first, a)
	s.sees(second, b)
}

func TestAPipelinedReadDoesNotOvertakeOneThatIsBeingRerun(t *testing.T) {
	s := newScene(t, false)
	s.x.skewBy(-time.Second)
	s.x.link(0).stall(protocol.Run)
	s.runFor(2 * time.Second)
	s.imageLossRate = 1
	s.ok(s.y.write("a"))
	first := s.waits(s.x.read("a"))
	second := s.waits(s.x.read("b"))
	s.imageLossRate = 0
	b, a := s.ok(s.y.write("b")), s.ok(s.y.write("a"))
	s.x.link(0).release()
	s.sees(first, a)
	s.sees(second, b)
}

func TestAWriteWakesThoseWhoListenToItsKey(t *testing.T) {
	s := newScene(t, false)
	var since, woken versionclock.Stamp
	s.frontNodes[0].Listen(0, []byte("a"), 0, func(stamp versionclock.Stamp) { since = stamp })
	s.runFor(time.Millisecond)
	s.frontNodes[0].Listen(0, []byte("a"), since, func(stamp versionclock.Stamp) { woken = stamp })
	if s.ok(s.y.write("a2")); woken != 0 {
		t.Error("a write to another key woke the listener")
	}
	if write := s.ok(s.y.write("a")); woken < write.stamp {
		t.Errorf("the listener has heard of %d, and the write was at %d", woken, write.stamp)
	}
}

func TestABarrierOnALaneSendsEarlierReadsDownTheOrderedPath(t *testing.T) {
	s := newScene(t, false)
	s.x.link(0).stall(protocol.Read)
	read := s.waits(s.x.read("a", "b"))
	b := s.ok(s.y.write("b"))
	barrier := s.ok(s.y.send(&request{keys: []string{"a", "a2"}, write: true, barrier: true}))
	s.x.link(0).release()
	s.sees(read, barrier, b)
}
