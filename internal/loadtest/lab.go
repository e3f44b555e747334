package loadtest

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/ketama"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/loadtest/load"
	"github.com/portside-db/portside/internal/otlp"
)

const (
	namePrefix   = "portside_loadtest_"
	cleanTimeout = 10 * time.Minute
)

// A store holds the records of a run, under the run's name.
type store interface {
	// dial connects to the servers, or to the store itself if there are none.
	dial(ctx context.Context, s spec, servers []string, connections, pipeline int) (load.Client, error)
	// clean removes the records, and those of the deployments whose names start with the run's.
	clean(context.Context) error
}

// lab holds the store, which all targets share, and everything that was started.
type lab struct {
	Options
	// name starts the keys, the keyspace and the deployments of the run.
	name        string
	dir         string
	data        *load.Data
	store       store
	urls        []string
	deployments int
	plans       uint64
	progress    *progress
	// storeStops run after the store is cleaned, and stops before.
	storeStops, stops []func()
}

// A relay is a setup that runs.
type relay struct {
	addrs     []string
	processes []*launch.Sidecar
}

func (l *lab) open(ctx context.Context) (err error) {
	l.name, l.data, l.urls = namePrefix+strings.ToLower(rand.Text()[:8]), load.NewData(l.ValueBytes), l.Stores
	if l.dir, err = os.MkdirTemp("", "portside-loadtest-"); err != nil {
		return err
	}
	l.storeStops = append(l.storeStops, func() { _ = os.RemoveAll(l.dir) })
	if l.CQL {
		return l.openCQL(ctx)
	}
	return l.openRedis(ctx)
}

// close goes on after ctx has ended.
func (l *lab) close(ctx context.Context) error {
	defer stopAll(l.storeStops)
	stopAll(l.stops)
	if len(l.Stores) == 0 || l.store == nil {
		return nil
	}
	l.progress.show("cleaning the store")
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cleanTimeout)
	defer cancel()
	if err := l.store.clean(ctx); err != nil {
		return fmt.Errorf("data and deployments named %s* may remain in the store: %w", l.name, err)
	}
	return nil
}

func stopAll(stops []func()) {
	for _, stop := range slices.Backward(stops) {
		stop()
	}
}

func (l *lab) endpoints() []config.Endpoint { return config.Config{Stores: l.urls}.Endpoints() }

func (l *lab) storeAddrs() (addrs []string) {
	for _, e := range l.endpoints() {
		addrs = append(addrs, e.Addr)
	}
	return addrs
}

func (l *lab) start(s setup) (*relay, error) {
	switch {
	case s.via == bare:
		return &relay{}, nil
	case s.sidecars == 0:
		return l.startProxy(s.via)
	case !s.traced:
		return l.startSidecars(s, nil)
	}
	receiver, err := otlp.Listen(0)
	if err != nil {
		return nil, err
	}
	l.stops = append(l.stops, receiver.Close)
	return l.startSidecars(s, receiver.Env(tracedShare))
}

func (l *lab) startSidecars(s setup, env []string) (*relay, error) {
	roster, err := launch.Roster(s.sidecars)
	if err != nil {
		return nil, err
	}
	l.deployments++
	deployment := fmt.Sprint(l.name, "_", l.deployments)
	file, r := filepath.Join(l.dir, deployment+".yaml"), &relay{}
	if err := launch.WriteConfig(file, l.urls, roster); err != nil {
		return nil, err
	}
	for _, entry := range roster {
		cmd := launch.Command(cmp.Or(s.binary, l.Self), "serve", "--config", file, "--name", entry.Name, "--mode", s.via, "--deployment", deployment)
		cmd.Env = append(slices.DeleteFunc(cmd.Env, func(v string) bool { return strings.HasPrefix(v, "OTEL_") }), env...)
		p, err := launch.Start(cmd)
		if err != nil {
			return nil, err
		}
		l.stops = append(l.stops, p.Kill)
		r.addrs, r.processes = append(r.addrs, entry.Listen), append(r.processes, &launch.Sidecar{Process: p, Addr: entry.Listen, Admin: entry.Admin})
	}
	for _, sidecar := range r.processes {
		if err := sidecar.WaitReady(); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (l *lab) startProxy(kind string) (*relay, error) {
	addr, err := launch.FreeAddr()
	if err != nil {
		return nil, err
	}
	var p *launch.Process
	if kind == envoy {
		p, err = launch.Envoy(addr, l.storeAddrs())
	} else {
		var pool launch.Pool
		for i, shard := range l.storeAddrs() {
			// Named, so that placement does not depend on ports.
			pool.Servers = append(pool.Servers, ketama.Server{Addr: shard, Name: fmt.Sprint("shard", i), Weight: 1})
		}
		p, err = launch.Nutcracker(addr, pool)
	}
	if err != nil {
		return nil, err
	}
	l.stops = append(l.stops, p.Kill)
	return &relay{addrs: []string{addr}}, nil
}
