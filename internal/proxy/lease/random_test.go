package lease

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy/roster"
)

var (
	oneSeed   = flag.Uint64("seed", 0, "replay this seed alone")
	seedCount = flag.Uint64("seeds", 25, "number of seeds to try")
)

// storm is a run under random faults.
type storm struct {
	*world
	// rosters are those that may be put in force.
	rosters []*roster.Roster
}

func (w *storm) skew() time.Duration { return w.upTo(20*time.Second) - 10*time.Second }

func (w *storm) charter() (c charter) {
	w.broken = cmp.Or(w.broken, decode(charterRegister, w.values[charterRegister], &c))
	return c
}

func (w *storm) startMembers(r *roster.Roster) {
	for _, m := range r.Members {
		if !slices.ContainsFunc(w.sidecars, func(s *sidecar) bool { return !s.dead && s.Name == m.Name }) {
			w.start(m.Name, r).offset = w.skew()
		}
	}
}

func (w *storm) strike() {
	running := slices.DeleteFunc(slices.Clone(w.sidecars), func(s *sidecar) bool { return s.dead })
	r := pick(w.rng, w.rosters...)
	if len(running) == 0 {
		w.startMembers(r)
		return
	}
	s, shard := pick(w.rng, running...), w.rng.IntN(shards)
	pick(w.rng,
		func() { s.dead = true },
		func() { s.wakesAt = w.now + w.upTo(4*duration) },
		func() { s.offset = w.skew() },
		func() { s.draining = !s.draining },
		func() { w.startMembers(r) },
		func() { w.start(r.Members[0].Name, r).offset = w.skew() },
		func() {
			w.down[shard] = true
			w.after(w.upTo(4*duration), func() { w.down[shard] = false })
		},
		func() { w.apply(r).offset = w.skew() },
		func() {
			abandoned := w.apply(r)
			w.after(w.upTo(duration), func() { abandoned.dead = true })
		},
		func() {
			for _, s := range running {
				s.dead = true
			}
			w.startMembers(r)
		},
	)()
}

// calm ends the faults, and does what an operator would: restart the sidecars that say they differ.
func (w *storm) calm() error {
	w.faults = faults{delay: w.delay}
	for _, s := range w.sidecars {
		s.draining = false
	}
	var c charter
	settled := w.runUntil(30*duration, func() bool {
		if c = w.charter(); c.Roster == nil {
			w.startMembers(w.rosters[0])
			return false
		}
		applying := false
		for _, s := range w.sidecars {
			applying = applying || s.applies && !s.dead
			s.dead = s.dead || !s.applies && s.board.charter.rec.Generation == c.Generation && !s.board.Changing() && !s.board.Agreed()
		}
		w.startMembers(c.Roster)
		return w.broken != nil || !applying && c.Next == nil && w.allHeld()
	})
	if !settled {
		return fmt.Errorf("after the faults had ended, all shards held is %t, and the charter is %s", w.allHeld(), encode(c))
	}
	return w.broken
}

func runStorm(seed uint64, changes bool) (generations int, err error) {
	w := &storm{world: newWorld(seed, faults{})}
	w.faults = faults{
		delay:    pick(w.rng, time.Millisecond, 30*time.Millisecond),
		slowRate: pick(w.rng, 0, 0.02, 0.1), lossRate: pick(w.rng, 0, 0.05, 0.3),
	}
	store := pick(w.rng, roster.Standalone, roster.CQL)
	w.rosters = []*roster.Roster{rosterOf(store, config.ModePort, "a", "b", "c")}
	if changes {
		w.rosters = append(w.rosters, rosterOf(store, config.ModePort, "a", "b"),
			pick(w.rng, rosterOf(store, config.ModeEiger, "a", "b", "c"), rosterOf(store, config.ModePort, "c")))
	}
	w.startMembers(w.rosters[0])
	seen := map[uint64]bool{}
	for range 20 {
		w.runFor(w.upTo(duration))
		w.strike()
		seen[w.charter().Generation] = true
	}
	return len(seen), w.calm()
}

func eachStorm(t *testing.T, changes bool) (mostGenerations int) {
	t.Helper()
	first, last := uint64(1), *seedCount
	if *oneSeed != 0 {
		first, last = *oneSeed, *oneSeed
	}
	for seed := first; seed <= last; seed++ {
		generations, err := runStorm(seed, changes)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		mostGenerations = max(mostGenerations, generations)
	}
	return mostGenerations
}

func TestRandomFaultsNeverGiveAShardTwoHolders(t *testing.T) {
	t.Parallel()
	eachStorm(t, false)
}

func TestRandomChangesOfRosterNeverGiveAShardTwoHolders(t *testing.T) {
	t.Parallel()
	if most := eachStorm(t, true); *oneSeed == 0 && most < 4 {
		t.Errorf("no run had more than %d generations", most)
	}
}
