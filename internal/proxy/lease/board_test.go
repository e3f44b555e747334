package lease

import (
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy/roster"
)

func (s *scene) applied(r *roster.Roster) {
	s.t.Helper()
	s.within(4*duration, "the roster is in force", s.apply(r).board.Agreed)
}

func trio(store string) *roster.Roster { return rosterOf(store, config.ModePort, "a", "b", "c") }

func TestASidecarThatDisagreesHoldsNothingAndSaysWhy(t *testing.T) {
	s := newScene(t, roster.Standalone)
	odd := s.start("a", rosterOf(roster.Standalone, config.ModeEiger, "a", "b"))
	s.runFor(2 * duration)
	// Having seen the other roster in use, it does not replace that even when it can.
	s.a.dead, s.b.dead = true, true
	s.runFor(4 * duration)
	mentions(t, odd.board.Err(), "mode: eiger here, port in the deployment")
	if odd.keepers[0].Holding() {
		t.Error("it holds a lease")
	}
}

func TestARosterThatNobodyUsesIsReplacedAtStart(t *testing.T) {
	s := newScene(t, roster.CQL)
	s.a.dead, s.b.dead = true, true
	s.takes(s.start("c", rosterOf(roster.CQL, config.ModeEiger, "c")), 0, 2*duration)
}

func TestSidecarsFollowAnAppliedRoster(t *testing.T) {
	s := newScene(t, roster.CQL)
	s.applied(trio(roster.CQL))
	s.takes(s.start("c", trio(roster.CQL)), 4, duration)
	s.takes(s.b, 2, duration)
}

func TestSidecarsFinishAnAbandonedChange(t *testing.T) {
	s := newScene(t, roster.CQL)
	applier := s.apply(rosterOf(roster.CQL, config.ModePort, "b"))
	s.within(duration, "the change is announced", applier.board.Changing)
	applier.dead = true
	s.takes(s.b, 0, 4*duration)
}

func TestTheStoresCannotBeChanged(t *testing.T) {
	s := newScene(t, roster.Standalone)
	applier := s.apply(trio(roster.Cluster))
	s.runFor(duration)
	mentions(t, applier.board.Stuck(), "the stores cannot change")
	s.takes(s.a, 0, 0)
}

// In the next two tests, shard 4 has its lease in another register under each roster.

func TestASealKeepsOutASidecarThatMissedTheChange(t *testing.T) {
	s := newScene(t, roster.CQL)
	s.b.hold(charterRegister)
	s.b.wakesAt = s.now + 4*duration
	s.applied(rosterOf(roster.CQL, config.ModePort, "a"))
	s.runFor(6 * duration)
	if s.takes(s.a, 4, 0); s.b.keepers[1].Holding() {
		t.Error("b holds a lease of the old roster")
	}
}

func TestANewRosterStartsAboveTheCeilingsOfTheOld(t *testing.T) {
	s := newScene(t, roster.CQL)
	s.b.offset = time.Minute
	s.runFor(duration / 2)
	ceiling := s.b.keepers[1].Ceiling()
	s.a.draining, s.b.dead = true, true
	s.applied(trio(roster.CQL))
	c := s.start("c", trio(roster.CQL))
	if s.takes(c, 4, duration); c.Clock.Now() < ceiling {
		t.Errorf("the new holder is at %d, and the ceiling was %d", c.Clock.Now(), ceiling)
	}
}

func TestABoardThatIsBehindLeavesALaterGenerationAlone(t *testing.T) {
	s := newScene(t, roster.CQL)
	solo := rosterOf(roster.CQL, config.ModePort, "a")
	behind := s.apply(solo)
	s.within(duration, "the change is announced", behind.board.Changing)
	behind.hold(charterRegister)
	behind.wakesAt = s.now + 10*duration
	s.takes(s.a, 4, 4*duration)
	s.applied(s.pair)
	s.takes(s.b, 4, duration)
	s.a.draining, s.b.draining = true, true
	s.runFor(12 * duration)
	var rec record
	if err := decode(leaseRegister(3), s.values[leaseRegister(3)], &rec); err != nil || rec.Generation != s.b.board.charter.rec.Generation {
		t.Errorf("the lease has gone back from generation %d to %+v (%v)", s.b.board.charter.rec.Generation, rec, err)
	}
}

func TestAnOldConfigurationDoesNotUndoAnApplyThatHasJustEnded(t *testing.T) {
	s := newScene(t, roster.CQL)
	s.a.dead, s.b.dead = true, true
	solo := rosterOf(roster.CQL, config.ModeEiger, "c")
	s.applied(solo)
	old := s.start("a", s.pair)
	s.runFor(duration / 2)
	c := s.start("c", solo)
	s.runFor(3 * duration)
	mentions(t, old.board.Err(), "mode: port here, eiger in the deployment")
	s.takes(c, 0, duration)
}
