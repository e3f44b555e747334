// Package check runs a workload against live servers and judges its history. It
// is what portside check and portside demo do.
//
// Start at Run. The two workloads are in history.go and bank.go, and worker.go sends them
// through a client of redis.go, cqlclient.go or, for bare shards, sharded.go.
package check

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portside-db/portside/internal/history"
)

const (
	requestTimeout = 5 * time.Second
	bulkTimeout    = 30 * time.Second
	retryPause     = 50 * time.Millisecond

	keysPerBulkRequest = 100
)

// A client reaches the store through one address, or through all of its bare
// shards. It keeps the run's keys apart from all others, and never retries.
type client interface {
	// do sends ops in order on one connection. Each is a read, a write, a read
	// and write of one key, or the block that its Command names. It fills in
	// Command, Outcome and the values read, and returns the first error.
	do(ctx context.Context, ops []history.Op) error
	teller
	close()
}

// An endpoint is a way into the store.
type endpoint struct {
	name string
	// open connects anew, to a pool of at most so many connections.
	open func(ctx context.Context, connections int) (client, error)
	// create, unless nil, makes a place for the keys.
	create func(ctx context.Context) error
	// remove, unless nil, deletes keys, over a new connection.
	remove func(ctx context.Context, keys []string) error
}

// Run sends reads and writes to keys of its own, removes the keys, and checks
// what the clients saw. Every address must answer at the start; after that the
// run rides out errors and lost connections.
//
// Anomalies are a Result, not an error. An error means that there is no verdict:
// ctx ended, an address could not be reached, or too little succeeded.
func Run(ctx context.Context, options Options) (Result, error) {
	options, err := options.withDefaults()
	if err != nil {
		return Result{}, err
	}
	if options.CQL != nil {
		keyspace := "portside_check_" + strings.ToLower(rand.Text()[:12])
		return newRun(options, keyspace, cqlEndpoints(options, keyspace)).execute(ctx)
	}
	prefix := "portside-check:" + rand.Text()[:12] + ":"
	return newRun(options, prefix, redisEndpoints(options, prefix)).execute(ctx)
}

type run struct {
	Options
	prefix    string // of the keys; for CQL, the keyspace
	endpoints []endpoint
	pools     []client // by endpoint
	keys      []string
	bank      bank

	// clock is a counter, so that no two events tie and no clock step reorders them.
	clock    atomic.Int64
	sessions atomic.Int64
	claimed  atomic.Int64 // ops of the current workload, out of MaxOps
}

func newRun(options Options, prefix string, endpoints []endpoint) *run {
	r := &run{Options: options, prefix: prefix, endpoints: endpoints}
	for i := range r.Keys {
		r.keys = append(r.keys, "k"+strconv.Itoa(i))
	}
	r.bank.open(r.Keys)
	return r
}

func (r *run) execute(ctx context.Context) (Result, error) {
	for _, e := range r.endpoints {
		pool, err := e.open(ctx, r.clientsPerEndpoint())
		if err != nil {
			return Result{}, err
		}
		defer pool.close()
		r.pools = append(r.pools, pool)
	}
	if create := r.endpoints[0].create; create != nil {
		if err := create(ctx); err != nil {
			return Result{}, err
		}
	}
	result := Result{Seed: r.Seed}
	var historyErr, bankErr error
	if r.Workload != Bank {
		historyErr = r.runHistory(ctx, &result)
	}
	if r.Workload != History && ctx.Err() == nil {
		bankErr = r.runBank(ctx, &result)
	}
	leftover := r.removeKeys(ctx)
	if err := ctx.Err(); err != nil {
		return Result{}, errors.Join(err, leftover)
	}
	result.doubt = errors.Join(historyErr, bankErr, result.doubt, leftover)
	if result.Anomalies > 0 {
		return result, nil
	}
	return result, result.doubt
}

func (r *run) clientsPerEndpoint() int { return r.Clients * len(r.Addrs) / len(r.endpoints) }

func (r *run) newWorkers() (workers []*worker) {
	for endpoint, pool := range r.pools {
		for range r.clientsPerEndpoint() {
			workers = append(workers, r.newWorker(len(workers), endpoint, pool))
		}
	}
	return workers
}

// drive runs prelude, unless it is nil, and then the workers to the end.
func (r *run) drive(ctx context.Context, workers []*worker, prelude func(context.Context, []*worker)) time.Duration {
	ctx, cancel := context.WithTimeout(ctx, r.Duration)
	defer cancel()
	r.claimed.Store(0)
	start := time.Now()
	if prelude != nil {
		prelude(ctx, workers)
	}
	var running sync.WaitGroup
	for _, w := range workers {
		running.Go(func() { w.work(ctx) })
	}
	running.Wait()
	return time.Since(start)
}

// persist repeats attempt until it succeeds, Patience runs out or ctx ends. It
// makes one attempt in any case, and returns the error of the last.
func (r *run) persist(ctx context.Context, attempt func() error) error {
	ctx, cancel := context.WithTimeout(ctx, r.Patience)
	defer cancel()
	for {
		err := attempt()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(retryPause):
		}
	}
}

// removeKeys goes through every address, since they may turn out not to share a store.
func (r *run) removeKeys(ctx context.Context) error {
	keys := r.keys
	if r.Workload != History {
		keys = slices.Concat(keys, r.bank.redisKeys())
	}
	err := r.persist(ctx, func() error {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), bulkTimeout)
		defer cancel()
		return removeFromAll(ctx, r.endpoints, keys)
	})
	switch {
	case err == nil:
		return nil
	case r.CQL != nil:
		return fmt.Errorf("keyspace %s may remain: %w", r.prefix, err)
	default:
		return fmt.Errorf("keys named %s* may remain: %w", r.prefix, err)
	}
}

func removeFromAll(ctx context.Context, endpoints []endpoint, keys []string) error {
	errs := make([]error, len(endpoints))
	var removing sync.WaitGroup
	for i, e := range endpoints {
		if e.remove != nil {
			removing.Go(func() { errs[i] = e.remove(ctx, keys) })
		}
	}
	removing.Wait()
	return errors.Join(errs...)
}
