package history

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
)

type shape struct {
	name                        string
	processes, clients, keys    int
	pipeline, unknownPerMillion int
	pooled                      bool
}

var shapes = []shape{
	{name: "connections", processes: 3, clients: 12, keys: 24, pipeline: 1},
	{name: "pooled", processes: 4, clients: 32, keys: 24, pipeline: 1, pooled: true},
	{name: "pipelined", processes: 3, clients: 12, keys: 24, pipeline: 16},
	{name: "process_per_client", processes: 12, clients: 12, keys: 24, pipeline: 1},
	{name: "cold_keys", processes: 3, clients: 12, keys: 10_000, pipeline: 1},
	{name: "faults", processes: 3, clients: 12, keys: 24, pipeline: 4, unknownPerMillion: 50_000},
}

// validHistory lets clients take turns at one store.
func validHistory(s shape, count int, seed uint64) []Op {
	rng := rand.New(rand.NewPCG(seed, 1))
	type client struct {
		session      int
		sent, opened int64
		batch        []int
	}
	clients := make([]client, s.clients)
	state := map[string]string{}
	ops := make([]Op, count)
	for i := range ops {
		now := int64(2*i + 2)
		id := rng.IntN(len(clients))
		c := &clients[id]
		op := &ops[i]
		*op = Op{Process: id % s.processes, Start: c.sent, End: int64(2*count + 2), Opened: c.opened}
		if !s.pooled {
			op.Session = 1 + id + c.session*len(clients)
		}
		mix := [][2]int{{8, 0}, {8, 0}, {8, 0}, {1, 0}, {0, 1}, {1, 1}, {0, 3}}[rng.IntN(7)]
		first := rng.IntN(s.keys)
		for j := range max(mix[0], mix[1]) {
			key := "k" + strconv.Itoa((first+5*j)%s.keys)
			if j < mix[0] {
				op.Reads = append(op.Reads, Access{key, state[key]})
			}
			if j < mix[1] {
				state[key] = strconv.Itoa(i)
				op.Writes = append(op.Writes, Access{key, state[key]})
			}
		}
		if rng.IntN(1_000_000) < s.unknownPerMillion {
			op.Outcome = Unknown
		}
		if c.batch = append(c.batch, i); len(c.batch) == s.pipeline {
			for _, j := range c.batch {
				ops[j].End = now
			}
			c.batch, c.sent = c.batch[:0], now+1
			if rng.IntN(100) == 0 {
				c.session, c.opened = c.session+1, c.sent
			}
		}
	}
	return ops
}

func TestLongHistories(t *testing.T) {
	for _, s := range shapes {
		t.Run(s.name, func(t *testing.T) {
			ops := validHistory(s, 5000, 1)
			if report := mustCheck(t, ops); report.Anomalies != 0 {
				t.Fatalf("rejected a valid history:\n%s", report.Explanation)
			}
			// Tear five reads: each sees one key of a write, and the other as absent.
			torn := 0
			for i := 0; torn < 5; i++ {
				if w := ops[i].Writes; len(w) > 1 {
					ops = append(ops, Op{Process: 100 + i, Reads: []Access{w[0], {Key: w[1].Key}}})
					torn++
				}
			}
			report := mustCheck(t, ops)
			if report.Anomalies != torn || len(report.witness) > 3 {
				t.Errorf("tore %d reads, and got %d anomalies:\n%s", torn, report.Anomalies, report.Explanation)
			}
		})
	}
}

func TestScrambledHistoriesAreExplained(t *testing.T) {
	for seed := range uint64(60) {
		rng := rand.New(rand.NewPCG(seed, 2))
		s := shapes[int(seed)%len(shapes)]
		s.keys = 24
		ops := validHistory(s, 400, seed)
		for range 100 {
			i := rng.IntN(len(ops) - 20)
			j := i + rng.IntN(20)
			ops[i].Reads, ops[j].Reads = ops[j].Reads, ops[i].Reads
			ops[i].Writes, ops[j].Writes = ops[j].Writes, ops[i].Writes
		}
		report := mustCheck(t, ops)
		if serializable(witnessed(ops, report.witness)) {
			t.Fatalf("seed %d: no anomaly, or its ops are valid on their own:\n%s", seed, report.Explanation)
		}
	}
}

func TestShortestAnomalyIsReported(t *testing.T) {
	report := mustCheck(t, mustParse(t, `
		1 1-2 write x=1
		1 3-4 write y=1
		2 5-6 read y=1
		2 7-8 read x=
		3 9-10 write z=1
		3 11-12 read z=`))
	if report.Reads != 3 || report.Anomalies != 2 || !slices.Equal(report.witness, []int{4, 5}) {
		t.Errorf("got %+v", report)
	}
}

func TestMalformedHistoriesAreErrors(t *testing.T) {
	for script, want := range map[string]string{
		"1 2-1 read x=":                    "before its start",
		"1 1-2 opened 5 read x=":           "before its connection opened",
		"1 1-2 write x=":                   "empty value",
		"1 1-2 write x=1 x=2":              "two values",
		"1 1-2 write x=1\n2 1-2 write x=1": "twice",
	} {
		if _, err := Check(mustParse(t, script)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", script, err, want)
		}
	}
}

func TestGivingUpIsNotAPass(t *testing.T) {
	ops := validHistory(shapes[0], 300, 1)
	for _, l := range []limits{{rounds: 1, clockCells: 1 << 20}, {rounds: 100, clockCells: 1000}} {
		if _, err := check(ops, l); !errors.Is(err, errTooLarge) {
			t.Errorf("%+v: got %v, want errTooLarge", l, err)
		}
	}
}

func BenchmarkCheck(b *testing.B) {
	for _, count := range []int{300, 200_000} {
		for _, s := range shapes {
			b.Run(fmt.Sprintf("%d/%s", count, s.name), func(b *testing.B) {
				ops := validHistory(s, count, 1)
				for b.Loop() {
					if report := mustCheck(b, ops); report.Anomalies != 0 {
						b.Fatal(report.Explanation)
					}
				}
			})
		}
	}
}
