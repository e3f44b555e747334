package sim

import (
	"testing"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
)

func inEigerModes(t *testing.T, play func(s *scene)) {
	t.Helper()
	for _, name := range []string{"eiger", "eiger-ps"} {
		t.Run(name+"/lanes", func(t *testing.T) { play(newSceneIn(t, guaranteeModes[name], false)) })
		t.Run(name+"/unordered", func(t *testing.T) { play(newSceneIn(t, guaranteeModes[name], true)) })
	}
}

func (c *client) blindWrite(keys ...string) *request {
	return c.send(&request{keys: keys, write: true, blind: true})
}

// holdFrontier leaves a transaction on keys of its own pending at owner 1.
func (s *scene) holdFrontier() (release func()) {
	s.z.link(1).stall(protocol.Commit)
	s.waits(s.z.write("b9", "c9"))
	return s.z.link(1).release
}

func TestAReadDoesNotWaitForATransactionBetweenPrepareAndCommit(t *testing.T) {
	inEigerModes(t, func(s *scene) {
		old := s.ok(s.x.write("a", "b"))
		s.y.link(1).stall(protocol.Commit)
		write := s.waits(s.y.write("a", "b"))
		s.runFor(2 * tickInterval)
		s.x.link(0).sent, s.x.link(1).sent = nil, nil
		s.sees(s.x.read("a", "b"), old, old)
		s.sent(s.x, 0, protocol.Read)
		s.sent(s.x, 1, protocol.Read)
		s.y.link(1).release()
		s.ok(write)
		s.runFor(2 * tickInterval)
		s.sees(s.x.read("a", "b"), write, write)
	})
}

func TestAWriteAsksTheOwnersForTheFrontierAtOnce(t *testing.T) {
	inEigerModes(t, func(s *scene) {
		// ok allows far less time than the next heartbeat is away.
		s.runFor(2 * time.Millisecond)
		write := s.ok(s.x.write("a"))
		s.sees(s.x.read("a", "c"), write, nil)
	})
}

func TestAWriteThatRevealsStateWaitsForTheFrontier(t *testing.T) {
	inEigerModes(t, func(s *scene) {
		release := s.holdFrontier()
		write := s.waits(s.x.write("a"))
		release()
		s.ok(write)
		s.sees(s.x.read("a"), write)
	})
}

func TestABlindWriteReturnsAtOnceAndShowsInItsProcess(t *testing.T) {
	s := newSceneIn(t, front.Eiger, false)
	defer s.holdFrontier()()
	own := s.ok(s.x.blindWrite("a", "c"))
	s.sees(s.connect(0).read("a", "b", "c"), own, nil, own)
	s.sees(s.y.read("a", "c"), nil, nil)
}

func TestEigerPSHasEvenBlindWritesWait(t *testing.T) {
	s := newSceneIn(t, front.EigerPS, false)
	defer s.holdFrontier()()
	s.waits(s.x.blindWrite("a"))
}

func TestOnlyBlindWritesAreLaidOverReads(t *testing.T) {
	s := newSceneIn(t, front.Eiger, false)
	release := s.holdFrontier()
	pair := s.ok(s.y.blindWrite("a", "c"))
	// This write learns that a is the pair's, so its process must then see c as well.
	var read *request
	s.x.write("a").then = func() { read = s.x.read("c") }
	s.runFor(time.Millisecond)
	release()
	s.runFor(time.Millisecond)
	s.sees(read, pair)
}

func TestABlindWriteDoesNotShowBeforeTheOneThatItFollows(t *testing.T) {
	s := newSceneIn(t, front.Eiger, false)
	defer s.holdFrontier()()
	s.x.write("a")
	s.waits(s.x.blindWrite("a2"))
	s.sees(s.connect(0).read("a", "a2"), nil, nil)
}

func TestOwnWritesConverge(t *testing.T) {
	s := newSceneIn(t, front.Eiger, false)
	release := s.holdFrontier()
	first, second := s.ok(s.x.blindWrite("a")), s.ok(s.y.blindWrite("a"))
	s.sees(s.x.read("a"), first)
	s.sees(s.y.read("a"), second)
	release()
	s.runFor(3 * tickInterval)
	s.sees(s.x.read("a"), second)
	s.sees(s.y.read("a"), second)
}

func TestADeadOwnerStallsNeitherTheFrontierNorOtherKeys(t *testing.T) {
	inEigerModes(t, func(s *scene) {
		s.y.link(1).stall(protocol.Propose)
		doomed := s.waits(s.y.write("a", "b"))
		s.killOwner(1)
		s.ends(doomed, protocol.Unknown)
		s.runFor(tickInterval)
		write := s.ok(s.x.write("a", "c"))
		s.sees(s.x.read("a", "c"), write, write)
	})
}

func TestASilentOwnerIsLeftOutOfTheFrontier(t *testing.T) {
	inEigerModes(t, func(s *scene) {
		s.x.link(1).stall(protocol.Await)
		defer s.x.link(1).release()
		write := s.waits(s.x.write("a"))
		s.runFor(timeout / 2)
		s.ok(write)
	})
}

func TestAPieceThatCannotBeSettledHoldsOnlyItsOwnKeys(t *testing.T) {
	inEigerModes(t, func(s *scene) {
		s.y.link(1).stall(protocol.Commit)
		s.waits(s.y.write("a", "b"))
		s.waits(s.z.write("b", "c"))
		s.stores[1].away = true
		defer func() { s.stores[1].away = false }()
		s.y.link(1).release()
		s.runFor(2 * tickInterval)
		s.ok(s.x.write("a"))
	})
}

func TestAWatchFailsOnAWriteFromAnyProcess(t *testing.T) {
	for name, mode := range guaranteeModes {
		t.Run(name, func(t *testing.T) {
			s := newSceneIn(t, mode, false)
			s.y.skewBy(-time.Second)
			watch := s.ok(s.x.send(&request{keys: []string{"a"}, watch: true}))
			s.ok(s.y.write("a"))
			s.ends(s.x.send(&request{keys: []string{"a", "b"}, write: true, watched: watch}), protocol.Unmet)

			s.ok(s.x.blindWrite("a"))
			watch = s.ok(s.x.send(&request{keys: []string{"a"}, watch: true}))
			s.ok(s.y.write("a2"))
			s.ok(s.x.send(&request{keys: []string{"a", "b"}, write: true, watched: watch}))
		})
	}
}

func TestAPipelinedReadDoesNotLackAnOwnWriteThatAnEarlierOneSaw(t *testing.T) {
	s := newSceneIn(t, front.Eiger, false)
	s.imageLossRate = 1
	s.ok(s.y.write("a"))
	s.imageLossRate = 0
	s.x.link(1).stall(protocol.Read)
	rerun, late := s.x.read("a"), s.x.read("b", "c")
	s.runFor(timeout / 2)
	s.ok(rerun)

	// From here on the frontier stands still, so only own writes tell the reads apart.
	s.z.link(0).stall(protocol.Commit)
	defer s.z.link(0).release()
	s.waits(s.z.write("a9", "c9"))
	last := s.waits(s.x.read("c"))
	own := s.ok(s.connect(0).blindWrite("c"))
	s.x.link(1).release()
	s.sees(late, nil, own)
	s.sees(last, own)
}
