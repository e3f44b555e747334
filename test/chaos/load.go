package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/config"
)

// minProgress is how many requests of each workload must succeed before and after each fault.
const minProgress = 100

// A load is both workloads of check, side by side so that each meets every fault.
type load struct {
	tally
	workloads []*workload
	stop      chan struct{}
	running   sync.WaitGroup
}

type workload struct {
	options   check.Options
	succeeded atomic.Int64
	// result and err are set when ended is.
	ended  atomic.Bool
	result check.Result
	err    error
}

func startLoad(ctx context.Context, d *deployment, rng *rand.Rand) *load {
	l := &load{tally: tally{byKind: map[string]int{}}, stop: make(chan struct{})}
	for _, name := range []check.Workload{check.History, check.Bank} {
		w := &workload{}
		w.options = check.Options{
			Addrs: d.addrs(), Workload: name, Seed: 1 + rng.Uint64N(1e9), Clients: 3, Pooled: rng.IntN(2) == 0,
			Duration: time.Hour, MaxOps: 2_000_000, Patience: patience, Stop: l.stop, Observe: l.observer(&w.succeeded),
			Restarts: func(i int) int { return int(d.sidecars[i].restarts.Load()) },
		}
		if d.mode == config.ModeEiger {
			w.options.Level = check.Causal
		}
		d.store.adjust(&w.options, rng.Uint64())
		l.workloads = append(l.workloads, w)
		l.running.Go(func() {
			w.result, w.err = check.Run(ctx, w.options)
			w.ended.Store(true)
		})
		// Cassandra can lose one of two schema changes that are made at once. A failure shows in the next wait.
		_ = await(ctx, func() error {
			if w.succeeded.Load() == 0 && !w.ended.Load() {
				return errors.New("not started")
			}
			return nil
		})
	}
	return l
}

func (l *load) awaitProgress(ctx context.Context) error {
	var before []int64
	for _, w := range l.workloads {
		if before = append(before, w.succeeded.Load()); w.ended.Load() {
			return fmt.Errorf("the %s workload ended before the faults did", w.options.Workload)
		}
	}
	return await(ctx, func() error {
		for i, w := range l.workloads {
			if n := w.succeeded.Load() - before[i]; n < minProgress {
				return fmt.Errorf("only %d more requests of the %s workload have succeeded", n, w.options.Workload)
			}
		}
		return nil
	})
}

// judge ends the workloads and reports on them.
func (l *load) judge(out io.Writer) (err error) {
	close(l.stop)
	l.running.Wait()
	var succeeded int64
	for _, w := range l.workloads {
		succeeded += w.succeeded.Load()
		switch {
		case w.err != nil:
			err = errors.Join(err, fmt.Errorf("%s: %w", w.options.Workload, w.err))
			continue
		case w.result.Anomalies > 0:
			err = errors.Join(err, fmt.Errorf("%s: %d anomalies", w.options.Workload, w.result.Anomalies))
		}
		w.result.Errors = 0 // The tally tells more of them.
		err = errors.Join(err, w.result.WriteReport(out))
	}
	fmt.Fprintf(out, "In all, %d requests or pipelines succeeded; %s.\n", succeeded, &l.tally)
	return err
}
