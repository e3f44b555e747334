package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// A step is one fault of a schedule.
type step struct {
	*fault
	// victim is a sidecar, or for a fault of the store a server. peers are the far ends of its faulty links.
	victim int
	peers  []int
	// calm comes before the fault, and hold is how long it stays once it has taken effect.
	calm, hold time.Duration
}

func (s step) String() string {
	return fmt.Sprintf("%s %s", s.name, s.target(s))
}

// plan deals the named faults in shuffled rounds, until they should fill the duration.
func plan(rng *rand.Rand, names []string, s store, duration time.Duration) (steps []step) {
	var round []*fault
	for i := range faults {
		if f := &faults[i]; slices.Contains(names, f.name) && (f.name != lostNode || s.replicas() > 1) {
			round = append(round, f)
		}
	}
	between := func(low, high time.Duration) time.Duration {
		return (low + time.Duration(rng.Int64N(int64(high-low)+1))).Round(100 * time.Millisecond)
	}
	for duration > 0 && len(round) > 0 || len(steps) < len(round) {
		at := len(steps) % len(round)
		if at == 0 {
			rng.Shuffle(len(round), func(i, j int) { round[i], round[j] = round[j], round[i] })
		}
		f := round[at]
		next := step{fault: f, victim: rng.IntN(f.victims), calm: between(300*time.Millisecond, time.Second), hold: between(0, f.maxHold)}
		for _, peer := range rng.Perm(sidecars) {
			if peer != next.victim {
				next.peers = append(next.peers, peer)
			}
		}
		if rng.IntN(2) == 0 {
			next.peers = next.peers[:1]
		}
		slices.Sort(next.peers)
		steps = append(steps, next)
		if duration -= next.calm + next.hold + f.cost; f.ofStore {
			duration -= s.startTime()
		}
	}
	return steps
}
