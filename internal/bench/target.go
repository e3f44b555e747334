package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/portside-db/portside/config"
	"github.com/portside-db/portside/internal/ketama"
	"github.com/portside-db/portside/internal/testserver/launch"
)

// A setup is one way to reach the store. Without sidecars, mode is only its name.
type setup struct {
	mode     config.Mode
	sidecars int
}

var (
	twemproxy = setup{mode: "twemproxy"}
	direct    = setup{mode: "direct"}
)

func (s setup) readsAtFrontier() bool {
	return s.mode == config.ModeEiger || s.mode == config.ModeEigerPS
}

func (s setup) String() string {
	switch s.sidecars {
	case 0:
		return string(s.mode)
	case 1:
		return fmt.Sprintf("%s, 1 sidecar", s.mode)
	default:
		return fmt.Sprintf("%s, %d sidecars", s.mode, s.sidecars)
	}
}

// A target is a setup that runs.
type target struct {
	addrs    []string
	sidecars []*launch.Sidecar
}

// lab holds one store at a time, which all targets share, and everything started.
type lab struct {
	dir    string
	binary string

	store *store
	urls  []string
	// warm is keyed by whether the load writes transactions, which run other code in the store.
	warm map[bool]bool
	// stops end the store, in the first storeStops, and then the targets.
	stops      []func()
	storeStops int
}

func (l *lab) open(binary string) (err error) {
	if l.dir, err = os.MkdirTemp("", "portside-bench-"); err != nil {
		return err
	}
	if l.binary = binary; binary == "" {
		l.binary, err = launch.Build(l.dir)
	}
	return err
}

// use replaces the store that runs, unless it is s.
func (l *lab) use(ctx context.Context, s *store, o options) (err error) {
	if l.store == s {
		return nil
	}
	l.stopFrom(0)
	l.urls, err = s.start(ctx, l, o)
	l.store, l.warm, l.storeStops = s, map[bool]bool{}, len(l.stops)
	return err
}

// stopTargets leaves only the store running.
func (l *lab) stopTargets() { l.stopFrom(l.storeStops) }

func (l *lab) close() {
	l.stopFrom(0)
	_ = os.RemoveAll(l.dir)
}

func (l *lab) stopFrom(first int) {
	for _, stop := range slices.Backward(l.stops[first:]) {
		stop()
	}
	l.stops = l.stops[:first]
}

func (l *lab) storeAddrs() []string {
	addrs := make([]string, len(l.urls))
	for i, url := range l.urls {
		_, addrs[i], _ = strings.Cut(url, "://")
	}
	return addrs
}

func (l *lab) start(s setup) (target, error) {
	switch s {
	case twemproxy:
		return l.startTwemproxy()
	case direct:
		return target{addrs: l.storeAddrs()}, nil
	}
	var t target
	roster, err := launch.Roster(s.sidecars)
	if err != nil {
		return t, err
	}
	file := filepath.Join(l.dir, "portside.yaml")
	if err := launch.WriteConfig(file, l.urls, roster); err != nil {
		return t, err
	}
	for _, entry := range roster {
		sidecar, err := launch.Serve(l.binary, entry.Listen, entry.Admin, "--config", file, "--name", entry.Name, "--mode", string(s.mode))
		if err != nil {
			return t, err
		}
		l.stops = append(l.stops, sidecar.Kill)
		t.addrs, t.sidecars = append(t.addrs, sidecar.Addr), append(t.sidecars, sidecar)
	}
	for _, sidecar := range t.sidecars {
		if err := sidecar.WaitReady(); err != nil {
			return t, err
		}
	}
	return t, nil
}

func (l *lab) startTwemproxy() (target, error) {
	addr, err := launch.FreeAddr()
	if err != nil {
		return target{}, err
	}
	var pool launch.Pool
	for i, shard := range l.storeAddrs() {
		// Named, so that placement does not depend on ports.
		pool.Servers = append(pool.Servers, ketama.Server{Addr: shard, Name: fmt.Sprint("shard", i), Weight: 1})
	}
	p, err := launch.Nutcracker(addr, pool)
	if err != nil {
		return target{}, fmt.Errorf("starting twemproxy (make bench installs it): %w", err)
	}
	l.stops = append(l.stops, p.Kill)
	return target{addrs: []string{addr}}, nil
}

// total adds up a metric over the target's sidecars.
func (t target) total(metric string) (sum float64, err error) {
	for _, sidecar := range t.sidecars {
		samples, err := sidecar.Metrics()
		if err != nil {
			return 0, err
		}
		value, ok := samples[metric]
		if !ok {
			return 0, fmt.Errorf("%s has no metric %s", sidecar, metric)
		}
		sum += value
	}
	return sum, nil
}
