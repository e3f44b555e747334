package main

import (
	"context"
	"fmt"
	"time"

	"github.com/portside-db/portside/internal/testserver/launch"
)

const (
	shardCount     = 3
	preloadTimeout = 10 * time.Minute
)

func startShards(_ context.Context, l *lab, _ options) (urls []string, err error) {
	for range shardCount {
		addr, err := launch.FreeAddr()
		if err != nil {
			return nil, err
		}
		shard, err := launch.Redis(addr)
		if err != nil {
			return nil, err
		}
		urls, l.stops = append(urls, "redis://"+addr), append(l.stops, shard.Kill)
	}
	return urls, nil
}

type redisLoad struct{ txn bool }

func (redisLoad) reads() bool { return true }

func (load redisLoad) writesTransactions() bool { return load.txn }

func (load redisLoad) describe(o options) string {
	writes := fmt.Sprintf("%d%% SETs, uniform", writePercent)
	if load.txn {
		writes = fmt.Sprintf("%d%% %d-key MSETs, Zipf %v", txnPercent, keysPerTxn, txnSkew)
	}
	return fmt.Sprintf("%d-key MGETs with %s over %d keys of %d bytes, on %d redis-servers; %d connections, pipeline %d",
		keysPerRead, writes, o.keys, o.valueBytes, shardCount, o.connections, o.pipeline)
}

// attach writes the keys through the target, since twemproxy places them differently.
func (load redisLoad) attach(ctx context.Context, _ *lab, t target, o options) (sender, error) {
	data := newDataset(o.keys, o.valueBytes)
	mix := data.mix
	if load.txn {
		keys := newPopularity(o.keys, txnSkew)
		mix = func(depth int, seed uint64) workload { return data.txnMix(keys, depth, seed) }
	}
	return attachGenerator(ctx, t, o, data.preload(), mix)
}

// attachGenerator sends all of preload, and returns a sender of mix.
func attachGenerator(ctx context.Context, t target, o options, preload workload, mix func(depth int, seed uint64) workload) (sender, error) {
	connected := func(use func(*generator) (float64, error)) (float64, error) {
		g, err := dial(t.addrs, o.connections)
		if err != nil {
			return 0, err
		}
		defer g.close()
		return use(g)
	}
	ctx, cancel := context.WithTimeout(ctx, preloadTimeout)
	defer cancel()
	fill := func(g *generator) (float64, error) {
		return g.drive(ctx, preload, preloadTimeout, new(histogram))
	}
	if _, err := connected(fill); err != nil {
		return sender{}, fmt.Errorf("loading the keys: %w", err)
	}
	return sender{
		turn: func(ctx context.Context, seed uint64, length time.Duration, latencies *histogram) (float64, error) {
			return connected(func(g *generator) (float64, error) {
				next := mix(o.pipeline, seed)
				if _, err := g.drive(ctx, next, length/5, new(histogram)); err != nil {
					return 0, err
				}
				return g.drive(ctx, next, length, latencies)
			})
		},
		offer: func(ctx context.Context, rate float64, length time.Duration) (float64, error) {
			return connected(func(g *generator) (float64, error) { return g.offer(ctx, mix(o.pipeline, 0), rate, length) })
		},
	}, nil
}
