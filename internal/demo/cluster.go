package demo

import (
	"context"
	"fmt"
	"log/slog"
	"os/exec"
	"slices"
	"time"

	"github.com/alicebob/miniredis/v2"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/proxy"
)

const (
	shardCount   = 3
	startTimeout = 10 * time.Second
	stopTimeout  = 2 * time.Second
)

// cluster is the demo's shards, and one sidecar for each in this process.
type cluster struct {
	shardKind string
	shards    []string
	roster    []config.Sidecar
	stops     []func()
}

func (c *cluster) start(ctx context.Context) error {
	startShard := c.startRedis
	c.shardKind = "redis-server"
	if _, err := exec.LookPath("redis-server"); err != nil {
		startShard, c.shardKind = c.startMiniredis, "embedded miniredis, since redis-server is not on PATH"
	}
	for range shardCount {
		addr, err := launch.FreeAddr()
		if err == nil {
			err = startShard(addr)
		}
		if err != nil {
			return fmt.Errorf("starting a shard: %w", err)
		}
		c.shards = append(c.shards, addr)
	}
	if err := c.startSidecars(ctx); err != nil {
		return fmt.Errorf("starting a sidecar: %w", err)
	}
	return nil
}

func (c *cluster) startRedis(addr string) error {
	server, err := launch.Redis(addr)
	if err == nil {
		c.stops = append(c.stops, server.Kill)
	}
	return err
}

func (c *cluster) startMiniredis(addr string) error {
	server := miniredis.NewMiniRedis()
	if err := server.StartAddr(addr); err != nil {
		return err
	}
	// The clock of miniredis stands still unless it is moved, and no key would expire.
	stopped := make(chan struct{})
	go func() {
		const step = 100 * time.Millisecond
		for tick := time.Tick(step); ; {
			select {
			case <-tick:
				server.FastForward(step)
			case <-stopped:
				return
			}
		}
	}()
	c.stops = append(c.stops, server.Close, func() { close(stopped) })
	return nil
}

func (c *cluster) startSidecars(ctx context.Context) (err error) {
	if c.roster, err = launch.Roster(shardCount); err != nil {
		return err
	}
	shared := config.Default()
	shared.Sidecars = c.roster
	for _, addr := range c.shards {
		shared.Stores = append(shared.Stores, "redis://"+addr)
	}
	var sidecars []*proxy.Sidecar
	for _, entry := range c.roster {
		shared.Name = entry.Name
		cfg, err := shared.Resolve()
		if err != nil {
			return err
		}
		sidecar, err := proxy.Start(cfg, slog.New(slog.DiscardHandler))
		if err != nil {
			return err
		}
		sidecars = append(sidecars, sidecar)
		c.stops = append(c.stops, func() {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
			defer cancel()
			_ = sidecar.Shutdown(ctx) // the data is about to go as well
		})
	}
	starting, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for _, sidecar := range sidecars {
		if err := sidecar.WaitReady(starting); err != nil {
			return err
		}
	}
	return nil
}

func (c *cluster) sidecarAddrs() []string {
	var addrs []string
	for _, entry := range c.roster {
		addrs = append(addrs, entry.Listen)
	}
	return addrs
}

func (c *cluster) stop() {
	for _, stop := range slices.Backward(c.stops) {
		stop()
	}
}
