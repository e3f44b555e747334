package history

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// causalPasts gives each op the set of ops that causally precede it, as bits.
func causalPasts(ops []Op) []uint {
	pasts := make([]uint, len(ops))
	for range ops {
		for b := range ops {
			for a := range ops {
				wrote := func(r Access) bool { return slices.Contains(ops[a].Writes, r) }
				if mustPrecede(ops, a, b) || ops[b].Outcome == OK && slices.ContainsFunc(ops[b].Reads, wrote) {
					pasts[b] |= 1<<a | pasts[a]
				}
			}
		}
	}
	return pasts
}

// causal is the definition that CheckCausal decides: it tries every order, and
// for each op every snapshot of the ops before it.
func causal(ops []Op) bool {
	pasts := causalPasts(ops)
	explains := func(order []int, snapshot uint, reads []Access) bool {
		for _, r := range reads {
			value := ""
			for _, i := range order {
				if snapshot&(1<<i) == 0 {
					continue
				}
				if pasts[i]&^snapshot != 0 {
					return false
				}
				for _, w := range ops[i].Writes {
					if w.Key == r.Key {
						value = w.Value
					}
				}
			}
			if value != r.Value {
				return false
			}
		}
		return true
	}
	ready := func(order []int, placed uint, i int) bool {
		if ops[i].Outcome == Failed || pasts[i]&^placed != 0 {
			return false
		}
		optional := placed &^ pasts[i]
		for extra := optional; ; extra = (extra - 1) & optional {
			if ops[i].Outcome == Unknown || explains(order, pasts[i]|extra, ops[i].Reads) {
				return true
			}
			if extra == 0 {
				return false
			}
		}
	}
	var extend func(order []int, placed uint) bool
	extend = func(order []int, placed uint) bool {
		done := true
		for i := range ops {
			if placed&(1<<i) != 0 {
				continue
			}
			done = done && ops[i].Outcome != OK
			if ready(order, placed, i) && extend(append(order, i), placed|1<<i) {
				return true
			}
		}
		return done
	}
	return extend(make([]int, 0, len(ops)), 0)
}

func mustCheckCausal(t testing.TB, ops []Op) Report {
	t.Helper()
	report, err := CheckCausal(ops)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func TestCausalScripts(t *testing.T) { runScripts(t, "causal/*/*.txt", mustCheckCausal, causal) }

func TestCausalAllowsOnlyForksOfTheSerialAnomalies(t *testing.T) {
	allowed := []string{"good", "missed/", "long_fork", "lost_update", "write_skew"}
	for path, text := range readScripts(t, "*/*.txt") {
		script, _, _ := strings.Cut(text, separator)
		want := slices.ContainsFunc(allowed, func(name string) bool { return strings.Contains(path, name) })
		if report := mustCheckCausal(t, mustParse(t, script)); (report.Anomalies == 0) != want {
			t.Errorf("%s: %d anomalies\n%s", path, report.Anomalies, report.Explanation)
		}
	}
}

func TestCausalIsExact(t *testing.T) {
	seeds, invalid, onlyCausal := 20_000, 0, 0
	if testing.Short() {
		seeds = 3000
	}
	for seed := range seeds {
		ops := tinyHistory(rand.New(rand.NewPCG(uint64(seed), 3)), seed%2 == 0)
		report := mustCheckCausal(t, ops)
		switch valid := causal(ops); {
		case valid != (report.Anomalies == 0):
			t.Fatalf("seed %d: trying every order says valid = %v\n%v\n%s", seed, valid, ops, report.Explanation)
		case !valid && causal(witnessed(ops, report.witness)):
			t.Fatalf("seed %d: the ops of the explanation are valid on their own\n%s", seed, report.Explanation)
		case !valid:
			invalid++
		case !serializable(ops):
			onlyCausal++
		}
	}
	t.Logf("%d histories, %d invalid, %d causal but not serializable", seeds, invalid, onlyCausal)
	if invalid < seeds/10 || onlyCausal < seeds/100 {
		t.Fatal("the generator is too one-sided to test anything")
	}
}

func TestLongCausalHistories(t *testing.T) {
	for _, s := range shapes {
		ops := validHistory(s, 5000, 1)
		if report := mustCheckCausal(t, ops); report.Anomalies != 0 {
			t.Fatalf("%s: rejected a valid history:\n%s", s.name, report.Explanation)
		}
		w := ops[slices.IndexFunc(ops, func(op Op) bool { return len(op.Writes) > 1 })].Writes
		ops = append(ops, Op{Process: 100, Reads: []Access{w[0], {Key: w[1].Key}}})
		if report := mustCheckCausal(t, ops); report.Anomalies != 1 {
			t.Errorf("%s: tore one read, and got %d anomalies", s.name, report.Anomalies)
		}
	}
}
