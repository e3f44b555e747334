package history

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

// serializable is the definition that Check approximates: it tries every order.
func serializable(ops []Op) bool {
	placed := make([]bool, len(ops))
	ready := func(b int, state map[string]string) bool {
		for a := range ops {
			if !placed[a] && mustPrecede(ops, a, b) {
				return false
			}
		}
		stale := func(r Access) bool { return state[r.Key] != r.Value }
		return ops[b].Outcome == Unknown || ops[b].Outcome == OK && !slices.ContainsFunc(ops[b].Reads, stale)
	}
	var extend func(state map[string]string) bool
	extend = func(state map[string]string) bool {
		done := true
		for i, op := range ops {
			if placed[i] {
				continue
			}
			done = done && op.Outcome != OK
			if !ready(i, state) {
				continue
			}
			next := maps.Clone(state)
			for _, w := range op.Writes {
				next[w.Key] = w.Value
			}
			placed[i] = true
			if extend(next) {
				return true
			}
			placed[i] = false
		}
		return done
	}
	return extend(map[string]string{})
}

func mustPrecede(ops []Op, i, j int) bool {
	a, b := ops[i], ops[j]
	switch {
	case a.Outcome != OK:
		return false
	case len(a.Writes) > 0 && b.Opened != 0 && a.End < b.Opened:
		return true
	case a.Process != b.Process:
		return false
	case a.Session != 0 && a.Session == b.Session:
		return a.Start < b.Start || a.Start == b.Start && i < j
	default:
		return a.End < b.Start
	}
}

// tinyHistory runs a few ops in turn, with reads that are sometimes of another
// moment, and gives them times that loosely follow that order.
func tinyHistory(rng *rand.Rand, blindWrites bool) []Op {
	keys := []string{"x", "y", "z"}[:1+rng.IntN(3)]
	ops := make([]Op, 2+rng.IntN(7))
	states := []map[string]string{{}}
	for i := range ops {
		op := &ops[i]
		op.Process, op.Session = rng.IntN(4), rng.IntN(3)
		op.Start = int64(1 + i + rng.IntN(4))
		op.End = op.Start + rng.Int64N(5)
		if rng.IntN(8) == 0 {
			op.Opened = 1 + rng.Int64N(op.Start)
		}
		if blindWrites && rng.IntN(8) == 0 {
			op.Outcome = Unknown + Outcome(rng.IntN(2))
		}
		next := maps.Clone(states[i])
		kind := rng.IntN(5)
		for _, key := range keys {
			writes := kind >= 2 && rng.IntN(3) > 0
			if writes {
				op.Writes = append(op.Writes, Access{key, strconv.Itoa(i)})
				if op.Outcome == OK || rng.IntN(2) == 0 {
					next[key] = strconv.Itoa(i)
				}
			}
			if kind <= 2 && rng.IntN(3) > 0 || writes && !blindWrites {
				moment := i
				if rng.IntN(5) == 0 {
					moment = rng.IntN(i + 1)
				}
				op.Reads = append(op.Reads, Access{key, states[moment][key]})
			}
		}
		states = append(states, next)
	}
	rng.Shuffle(len(ops), func(i, j int) { ops[i], ops[j] = ops[j], ops[i] })
	return ops
}

// witnessed cuts a history down to the ops of an explanation, and their reads
// to those that need no other op.
func witnessed(ops []Op, witness []int) []Op {
	var kept []Op
	elsewhere := map[Access]bool{}
	for i, op := range ops {
		if slices.Contains(witness, i) {
			kept = append(kept, op)
			continue
		}
		for _, w := range op.Writes {
			elsewhere[w] = true
		}
	}
	for i := range kept {
		kept[i].Reads = slices.DeleteFunc(slices.Clone(kept[i].Reads), func(r Access) bool { return elsewhere[r] })
	}
	return kept
}

func compareWithTwin(t *testing.T, blindWrites bool) (invalid, missed int) {
	t.Helper()
	seeds := uint64(30_000)
	if testing.Short() {
		seeds = 5000
	}
	for seed := range seeds {
		ops := tinyHistory(rand.New(rand.NewPCG(seed, 0)), blindWrites)
		report := mustCheck(t, ops)
		fail := func(problem string) {
			t.Fatalf("seed %d: %s\n%s\n%s", seed, problem, fmt.Sprint(ops), report.Explanation)
		}
		switch {
		case serializable(ops):
			if report.Anomalies > 0 {
				fail("rejected a valid history")
			}
			continue
		case report.Anomalies == 0:
			missed++
		case serializable(witnessed(ops, report.witness)):
			fail("the ops of the explanation are valid on their own")
		}
		invalid++
	}
	t.Logf("%d histories, %d invalid, %d of those missed", seeds, invalid, missed)
	if invalid < int(seeds)/10 || invalid > int(seeds)*9/10 {
		t.Fatal("the generator is too one-sided to test anything")
	}
	return invalid, missed
}

func TestSoundAndNearlyCompleteWithBlindWrites(t *testing.T) {
	if invalid, missed := compareWithTwin(t, true); missed*1000 > invalid {
		t.Error("missed more than 0.1% of the invalid histories")
	}
}

func TestExactWithReadModifyWrites(t *testing.T) {
	if _, missed := compareWithTwin(t, false); missed > 0 {
		t.Error("missed an invalid history")
	}
}
