package main

import (
	"context"
	"fmt"
	"slices"
	"time"
)

var readPaths = [...]string{"one_round", "waited", "ordered"}

// result is what one side did over all rounds.
type result struct {
	side
	target
	sender
	rates     []float64 // requests per second, by round
	latencies histogram
	reads     [len(readPaths)]float64
}

// runRounds gives each side many short turns, so that a machine whose speed
// drifts treats both sides of a ratio alike.
func runRounds(ctx context.Context, l *lab, o options, s scenario) ([]*result, error) {
	var results []*result
	for _, c := range s.comparisons {
		for _, side := range []side{c.baseline, c.subject} {
			if find(results, side) != nil {
				continue
			}
			r, err := startLoaded(ctx, l, side, s.load, o, results)
			if err != nil {
				return nil, err
			}
			results = append(results, r)
		}
	}
	if txn := s.load.writesTransactions(); s.store.compiles && !l.warm[txn] {
		if err := warmUp(ctx, results, o); err != nil {
			return nil, err
		}
		l.warm[txn] = true
	}
	if err := countReads(results, -1); err != nil {
		return nil, err
	}
	for round := range o.roundsOf(s) {
		for _, r := range orderOf(round, results) {
			rate, err := r.turn(ctx, uint64(round), o.roundLength, &r.latencies)
			if err != nil {
				return nil, fmt.Errorf("%s, round %d: %w", r.side, round+1, err)
			}
			r.rates = append(r.rates, rate)
		}
	}
	return results, countReads(results, +1)
}

// warmUp goes through every target, so that the store compiles what each of them asks of it.
func warmUp(ctx context.Context, results []*result, o options) error {
	for i, start := 0, time.Now(); time.Since(start) < o.warmUp; i++ {
		r := results[i%len(results)]
		if _, err := r.turn(ctx, ^uint64(i), o.roundLength, new(histogram)); err != nil {
			return fmt.Errorf("%s, warming up: %w", r.side, err)
		}
	}
	return nil
}

// countReads adds the sidecars' counters to the results, or subtracts them.
func countReads(results []*result, sign float64) error {
	for _, r := range results {
		for i, path := range readPaths {
			count, err := r.total(fmt.Sprintf("portside_reads_total{path=%q}", path))
			if err != nil {
				return err
			}
			r.reads[i] += sign * count
		}
	}
	return nil
}

func find(results []*result, s side) *result {
	if i := slices.IndexFunc(results, func(r *result) bool { return r.side == s }); i >= 0 {
		return results[i]
	}
	return nil
}

// orderOf rotates the turns and reverses every other round, so that no setup
// keeps its place or its predecessor.
func orderOf[T any](round int, turns []T) []T {
	first := round / 2 % len(turns)
	order := slices.Concat(turns[first:], turns[:first])
	if round%2 == 1 {
		slices.Reverse(order)
	}
	return order
}

// startLoaded shares the target of a running side with the same setup, so that the two differ only in their load.
func startLoaded(ctx context.Context, l *lab, s side, load load, o options, running []*result) (r *result, err error) {
	r, o.fields = &result{side: s}, s.fields
	if i := slices.IndexFunc(running, func(other *result) bool { return other.setup == s.setup }); i >= 0 {
		r.target = running[i].target
	} else {
		r.target, err = l.start(s.setup)
	}
	if err == nil {
		r.sender, err = load.attach(ctx, l, r.target, o)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s, err)
	}
	return r, nil
}
