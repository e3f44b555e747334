package sim

import (
	"fmt"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
)

var guaranteeModes = map[string]front.Mode{"port": front.Port, "eiger": front.Eiger, "eiger-ps": front.EigerPS}

var victims = map[string]func(*world){
	"the front":       func(w *world) { w.frontNodes[0].kill() },
	"the first owner": func(w *world) { w.crash(0) },
	"the last owner":  func(w *world) { w.crash(2) },
	"the front and an owner": func(w *world) {
		w.frontNodes[0].kill()
		w.crash(1)
	},
	"everyone": func(w *world) {
		w.frontNodes[0].kill()
		for i := range w.owners {
			w.crash(i)
		}
	},
}

// crashAt runs one transaction among readers and writers of its keys, and strikes
// after the given number of events. It reports whether the transaction had ended by then.
func crashAt(step int, mode front.Mode, txn request, strike func(*world)) (ended bool, err error) {
	w := newWorld(uint64(step), settings{fronts: 2, owners: 3, mode: mode, unordered: txn.led, windowBytes: 1 << 20, delay: time.Millisecond})
	w.runFor(2 * tickInterval)
	write, other := w.connect(0).send(&txn), w.connect(1)
	for range step {
		w.runNext()
	}
	ended = write.done
	strike(w)
	for i := range 12 {
		w.after(w.upTo(time.Duration(i*i)*timeout/100), func() {
			if other.read(txn.keys[i%3:]...); i%4 == 3 {
				other.write(txn.keys[i%3])
			}
		})
	}
	w.settle()
	last := other.read(txn.keys...)
	if w.settle(); !last.done || last.status != protocol.OK {
		return ended, fmt.Errorf("after the restart, a read ended %t with status %d", last.done, last.status)
	}
	return ended, w.verdict()
}

func TestACrashAtEveryStepOfTheCommit(t *testing.T) {
	t.Parallel()
	keys := []string{"a", "b", "c"}
	for kind, txn := range map[string]request{
		"write":       {keys: keys, write: true},
		"blind write": {keys: keys, write: true, blind: true},
		"conditional": {keys: keys, write: true, expect: map[string]string{"b": ""}},
		"statement":   {keys: keys, write: true, led: true},
	} {
		for modeName, mode := range guaranteeModes {
			for victim, strike := range victims {
				for step, stepsAfter := 0, 0; stepsAfter < 8; step++ {
					ended, err := crashAt(step, mode, txn, strike)
					if err != nil {
						t.Fatalf("%s in mode %s, with %s crashing at step %d: %v", kind, modeName, victim, step, err)
					}
					if ended {
						stepsAfter++
					}
				}
			}
		}
	}
}

func TestAPieceFoundOnReconnectingIsNotAppliedTwice(t *testing.T) {
	s := newScene(t, false)
	s.x.link(0).stall(protocol.Commit)
	write := s.waits(s.x.write("a", "b"))
	s.frontNodes[0].kill()
	// The store reconnects, and finds the piece, while the owner is asking about it.
	s.stores[0].onDecide = func() { s.stores[0].found = s.stores[0].prepared() }
	s.runFor(2 * timeout)
	s.sees(s.y.read("a", "b"), write, write)
}

func TestARecoveredPieceKeepsItsKeysUntilTheStoreTakesIt(t *testing.T) {
	s := newScene(t, false)
	s.x.link(0).stall(protocol.Commit)
	write := s.waits(s.x.write("a", "b"))
	s.killOwner(0)
	s.startOwner(0)
	s.stores[0].full = true
	s.runFor(4 * tickInterval)
	read := s.waits(s.y.read("a", "b"))
	s.stores[0].full = false
	s.runFor(tickInterval)
	s.sees(read, write, write)
}

func TestRandomRunsSurviveCrashingOwners(t *testing.T) {
	t.Parallel()
	eachSeed(t, func(seed uint64) error {
		s := randomSettings(seed)
		s.crashes = true
		w := newWorld(seed, s)
		w.load()
		for range 3 {
			w.after(w.upTo(200*w.delay+pick(w.rng, 0, 2*statementTime)), func() { w.crash(w.rng.IntN(w.owners)) })
		}
		w.after(w.upTo(200*w.delay), w.frontNodes[0].kill)
		w.settle()
		return w.verdict()
	})
}
