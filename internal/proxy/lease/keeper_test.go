package lease

import (
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/roster"
)

// scene is a world without faults in which a holds shards 0 to 2, and b the rest.
type scene struct {
	*world
	t    *testing.T
	pair *roster.Roster
	a, b *sidecar
}

func newScene(t *testing.T, store string) *scene {
	t.Helper()
	s := &scene{world: newWorld(1, faults{}), t: t, pair: rosterOf(store, config.ModePort, "a", "b")}
	s.a, s.b = s.start("a", s.pair), s.start("b", s.pair)
	s.within(duration/2, "both hold their shares", s.allHeld)
	s.runFor(duration)
	t.Cleanup(func() {
		if s.broken != nil {
			t.Error(s.broken)
		}
	})
	return s
}

func (s *scene) within(limit time.Duration, what string, holds func() bool) {
	s.t.Helper()
	if !s.runUntil(limit, holds) {
		s.t.Fatalf("it is not so within %s that %s", limit, what)
	}
}

func (s *scene) takes(who *sidecar, shard int, limit time.Duration) {
	s.t.Helper()
	s.within(limit, who.Name+" holds the shard", func() bool { return s.holderOf(shard) == who })
}

func mentions(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

// hold keeps a sidecar's calls for a register from the store for good.
func (s *sidecar) hold(register protocol.Register) {
	s.route = func(at protocol.Register, call func()) {
		if at != register {
			s.world.after(0, call)
		}
	}
}

func TestASuccessorWaitsOutTheLease(t *testing.T) {
	s := newScene(t, roster.CQL)
	s.a.wakesAt = s.now + 3*duration
	s.runFor(duration * 3 / 4)
	mentions(t, s.b.keepers[0].Holds(0), "the lease of a has yet to run out")
	s.takes(s.b, 0, duration)
	s.within(3*duration, "a hears of its loss", func() bool { return len(s.a.lost) > 0 })
	mentions(t, s.a.lost[0], "gone to b")
}

func TestASuccessorStartsAboveTheCeiling(t *testing.T) {
	s := newScene(t, roster.Standalone)
	s.a.offset = time.Minute
	s.runFor(duration / 2)
	ceiling := s.a.keepers[0].Ceiling()
	s.a.dead = true
	s.takes(s.b, 0, 2*duration)
	if epoch := s.b.keepers[0].Epoch(); epoch <= ceiling {
		t.Errorf("the successor's epoch is %d, and the ceiling was %d", epoch, ceiling)
	}
}

func TestAnEpochIsAboveThoseOnAllShardsOfTheShare(t *testing.T) {
	s := newScene(t, roster.Standalone)
	s.a.hold(leaseRegister(0))
	s.a.offset = time.Minute
	s.runFor(duration / 2)
	used := s.a.Clock.Now()
	s.a.dead = true
	s.takes(s.b, 2, 2*duration)
	if epoch := s.b.keepers[0].Epoch(); epoch <= used {
		t.Errorf("the successor's epoch is %d, and its predecessor had reached %d", epoch, used)
	}
}

func TestAReleasedLeaseIsTakenWithoutTheWait(t *testing.T) {
	s := newScene(t, roster.Standalone)
	s.a.draining = true
	s.takes(s.b, 0, duration/2)
}

func TestADeadShardDoesNotCostTheOthersTheirLeases(t *testing.T) {
	s := newScene(t, roster.Standalone)
	s.down[1] = true
	s.runFor(3 * duration)
	mentions(t, s.a.keepers[0].Holds(1), errStore.Error())
	s.takes(s.a, 2, 0)
	s.a.dead = true
	s.takes(s.b, 2, 2*duration)
	s.down[1] = false
	s.takes(s.b, 1, 2*duration)
}

func TestALateAnswerDoesNotCostALease(t *testing.T) {
	s := newScene(t, roster.CQL)
	at, old := leaseRegister(0), s.values[leaseRegister(0)]
	var late func()
	s.b.route = func(to protocol.Register, call func()) {
		if to == at && late == nil {
			late = call
		} else {
			s.after(0, call)
		}
	}
	s.a.dead = true
	s.takes(s.b, 0, 2*duration)
	// The answer is from before the take-over.
	newest := s.values[at]
	s.values[at] = old
	late()
	s.values[at] = newest
	if s.runFor(duration / 2); len(s.b.lost) > 0 {
		t.Errorf("the holder gave up: %v", s.b.lost)
	}
}

func TestALeaseThatTheStoreHasLostComesBackUnderANewEpoch(t *testing.T) {
	s := newScene(t, roster.CQL)
	before := s.a.keepers[0].Epoch()
	s.b.dead, s.a.wakesAt = true, s.now+2*duration
	s.runFor(duration)
	clear(s.values)
	s.runFor(3 * duration)
	if s.takes(s.a, 0, 0); s.a.keepers[0].Epoch() <= before {
		t.Errorf("the epoch is %d, and was %d", s.a.keepers[0].Epoch(), before)
	}
}

func TestALeaseDoesNotGrowWhileItsRenewalIsOnItsWay(t *testing.T) {
	s := newScene(t, roster.CQL)
	k := s.a.keepers[0]
	s.a.route = func(_ protocol.Register, call func()) { s.after(duration/8, call) }
	s.runFor(duration)
	for range 100 {
		if s.runFor(duration / 50); k.Until().Sub(s.a.Now()) > duration-duration/8 {
			t.Fatalf("%v are left of a lease of %v whose renewals take %v", k.Until().Sub(s.a.Now()), duration, duration/8)
		}
	}
}
