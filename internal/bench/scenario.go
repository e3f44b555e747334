package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/config"
)

// A scenario is one workload on one store, and the ratios to take under it.
type scenario struct {
	name        string
	store       *store
	load        load
	comparisons []comparison
	rounds      int
}

// A store is what the setups of a scenario share.
type store struct {
	name string
	// compiles says that it needs a long warm-up to reach its speed.
	compiles bool
	// start returns its URLs.
	start func(context.Context, *lab, options) ([]string, error)
}

// A load is a workload and the client that sends it.
type load interface {
	describe(options) string
	reads() bool
	writesTransactions() bool
	// attach readies a client of the target, which the lab closes with the targets.
	attach(context.Context, *lab, target, options) (sender, error)
}

// A sender is a client that is attached to a target.
type sender struct {
	turn turn
	// offer sends the load on a schedule of rate requests per second, whatever the
	// replies do, and returns the rate that was answered. A request that is due
	// while every connection is busy goes late.
	offer func(ctx context.Context, rate float64, length time.Duration) (float64, error)
}

// A turn sends a load for so long, and returns the requests answered per second.
type turn func(ctx context.Context, seed uint64, length time.Duration, latencies *histogram) (float64, error)

// A comparison divides one side's throughput by another's, round by round.
type comparison struct {
	name              string
	subject, baseline side
	// goal is the lowest ratio that is good enough, or noGoal.
	goal float64
}

// A side is a setup and, for hashLoad, the size of the hashes that it writes.
type side struct {
	setup
	fields int
}

func through(mode config.Mode, sidecars int) side {
	return side{setup: setup{mode: mode, sidecars: sidecars}}
}

func onHashes(mode config.Mode, fields int) side {
	s := through(mode, shardCount)
	s.fields = fields
	return s
}

func (s side) String() string {
	if s.fields == 0 {
		return s.setup.String()
	}
	return fmt.Sprintf("%s, %d fields", s.setup, s.fields)
}

const (
	noGoal  = 0
	txnSkew = 0.8

	smallHash, largeHash = 100, 100_000
)

var (
	redisStore = &store{name: "redis", start: startShards}
	cqlStore   = &store{name: "cql", compiles: true, start: startCassandra}

	redisComparisons = []comparison{
		{"one", through(config.ModePort, 1), through(config.ModeSimple, 1), 0.95},
		{"twemproxy", through(config.ModePort, 1), side{setup: twemproxy}, 0.75},
		{"three", through(config.ModePort, 3), through(config.ModeSimple, 3), 0.95},
	}
	cqlComparisons = []comparison{
		{"cql-one", through(config.ModePort, 1), through(config.ModeSimple, 1), 0.95},
		{"cql-one", through(config.ModePort, 1), side{setup: direct}, 0.7},
		{"cql-three", through(config.ModePort, 3), through(config.ModeSimple, 3), 0.95},
		{"cql-three", through(config.ModePort, 3), side{setup: direct}, 0.7},
	}
	txnComparisons = []comparison{
		{"txn", through(config.ModePort, 3), through(config.ModeSimple, 3), 0.7},
		{"txn", through(config.ModeEiger, 3), through(config.ModeSimple, 3), 0.7},
		{"txn", through(config.ModeEigerPS, 3), through(config.ModeSimple, 3), 0.7},
	}
	hashComparisons = []comparison{
		{"hset", onHashes(config.ModePort, largeHash), onHashes(config.ModePort, smallHash), 0.5},
		{"hset", onHashes(config.ModeSimple, largeHash), onHashes(config.ModeSimple, smallHash), noGoal},
		{"hset", onHashes(config.ModePort, smallHash), onHashes(config.ModeSimple, smallHash), noGoal},
		{"hset", onHashes(config.ModePort, largeHash), onHashes(config.ModeSimple, largeHash), noGoal},
	}

	scenarios = []scenario{
		{"redis", redisStore, redisLoad{}, redisComparisons, 60},
		{"redis-txn", redisStore, redisLoad{txn: true}, txnComparisons, 32},
		{"hset", redisStore, hashLoad{}, hashComparisons, 40},
		{"cql-uniform", cqlStore, cqlLoad{}, cqlComparisons, 40},
		{"cql-zipf", cqlStore, cqlLoad{skew: 0.99}, cqlComparisons, 40},
		{"cql-txn", cqlStore, cqlLoad{skew: txnSkew, txn: true}, txnComparisons, 40},
	}
)

// names returns the words of --run that choose a comparison.
func (s scenario) names(c comparison) []string { return []string{s.store.name, s.name, c.name} }

func partNames() []string {
	var names []string
	for _, s := range scenarios {
		for _, c := range s.comparisons {
			names = append(names, s.names(c)...)
		}
	}
	slices.Sort(names)
	return append(slices.Compact(names), memoryPart)
}

func choose(parts []string) []scenario {
	var chosen []scenario
	for _, s := range scenarios {
		s.comparisons = slices.DeleteFunc(slices.Clone(s.comparisons), func(c comparison) bool {
			return !slices.ContainsFunc(s.names(c), func(name string) bool { return slices.Contains(parts, name) })
		})
		if len(s.comparisons) > 0 {
			chosen = append(chosen, s)
		}
	}
	return chosen
}
