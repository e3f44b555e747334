// Package loadtest compares Portside's modes with each other, with bare reads and with
// other proxies. It is what portside loadtest does.
package loadtest

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/loadtest/load"
	"github.com/portside-db/portside/internal/loadtest/result"
)

const (
	recordsPerFill  = 20_000
	fillConnections = 32
)

// A target is a spec that runs, and its client.
type target struct {
	spec
	*relay
	client load.Client
}

// Run measures the targets, and leaves nothing running and nothing in the user's store, even if ctx ends.
// If it fails after it has measured something, it returns that with the error.
func Run(ctx context.Context, o Options) (run *result.Run, err error) {
	if err := o.resolve(); err != nil {
		return nil, err
	}
	for _, binary := range o.Binaries {
		if _, err := exec.LookPath(binary); err != nil {
			return nil, fmt.Errorf("--binary: %w", err)
		}
	}
	specs := o.specs()
	if len(specs) == 0 {
		return nil, errors.New("--targets: none of them runs this workload")
	}
	l := &lab{Options: o, progress: newProgress(o, specs)}
	defer l.progress.erase()
	defer func() { err = errors.Join(err, l.close(ctx)) }()
	run = &result.Run{Method: o.method()}
	if err = l.measure(ctx, specs, run); len(run.Measurements) == 0 {
		return nil, err
	}
	return run, err
}

func (l *lab) measure(ctx context.Context, specs []spec, run *result.Run) error {
	l.progress.show("starting the store")
	if err := l.open(ctx); err != nil {
		return err
	}
	var targets []*target
	for _, s := range specs {
		t, err := l.connect(ctx, s, targets)
		if err != nil {
			return fmt.Errorf("%s: %w", s, err)
		}
		targets, run.Targets = append(targets, t), append(run.Targets, s.describe())
	}
	if err := l.fill(ctx, targets); err != nil {
		return err
	}
	for i, skew := range l.Skews {
		entrants := l.enter(targets, skew)
		if i == 0 {
			if err := l.warmUp(ctx, entrants); err != nil {
				return err
			}
		}
		if err := l.runRounds(ctx, entrants); err != nil {
			return err
		}
		err := l.runOpenLoops(ctx, entrants)
		for _, e := range entrants {
			run.Measurements = append(run.Measurements, e.Measurement)
		}
		if run.Ratios = append(run.Ratios, ratios(l.Options, entrants)...); err != nil {
			return err
		}
	}
	if err := l.findAnomalies(ctx, targets, run); err != nil {
		return err
	}
	return l.traceSteps(ctx, run)
}

func (l *lab) connect(ctx context.Context, s spec, running []*target) (t *target, err error) {
	l.progress.show("starting " + s.String())
	t = &target{spec: s}
	if i := slices.IndexFunc(running, func(other *target) bool { return other.setup == s.setup }); i >= 0 {
		t.relay = running[i].relay
	} else if t.relay, err = l.start(s.setup); err != nil {
		return nil, err
	}
	if t.client, err = l.store.dial(ctx, s, t.addrs, l.Connections, l.Pipeline); err != nil {
		return nil, err
	}
	l.stops = append(l.stops, t.client.Close)
	return t, ctx.Err()
}

// placement returns the way by which to write a target's records. The bare client
// places keys as Portside does, and other proxies do not.
func (s spec) placement() spec {
	if s.via == twemproxy || s.via == envoy {
		return s
	}
	return spec{setup: setup{via: bare}, fields: s.fields}
}

func (o Options) recordsOf(s spec) int {
	if s.fields > 0 {
		return s.fields * o.Shards
	}
	return o.Records
}

func (l *lab) fill(ctx context.Context, targets []*target) error {
	filled := map[spec]bool{}
	for _, t := range targets {
		way, servers := t.placement(), t.addrs
		if filled[way] {
			continue
		}
		if filled[way] = true; way.via == bare {
			servers = nil
		}
		if err := l.fillThrough(ctx, way, servers, l.recordsOf(way)); err != nil {
			return fmt.Errorf("writing the records through %s: %w", way, err)
		}
	}
	return nil
}

func (l *lab) fillThrough(ctx context.Context, way spec, servers []string, records int) error {
	client, err := l.store.dial(ctx, way, servers, fillConnections, 1)
	if err != nil {
		return err
	}
	defer client.Close()
	for first := 0; first < records && err == nil; first += recordsPerFill {
		l.progress.show(fmt.Sprintf("writing the records, %d%%: %s", 100*first/records, way))
		_, err = client.Send(ctx, load.Fill(first, min(first+recordsPerFill, records)))
	}
	return err
}

func (o Options) method() result.Method {
	w := result.Workload{
		Records: o.Records, ValueBytes: o.ValueBytes, KeysPerRead: o.KeysPerRead, KeysPerWrite: o.KeysPerWrite,
		WriteShare: o.WriteShare, Skews: o.Skews, Connections: o.Connections, Pipeline: o.Pipeline,
	}
	store, read, write, transaction := count(o.Shards, "Redis shard"), "MGETs", "SETs", "MSETs"
	clients := fmt.Sprintf("%s, pipeline %d", count(o.Connections, "connection"), o.Pipeline)
	if o.CQL {
		store, read, write, transaction = "one Cassandra node", "SELECT … IN", "INSERTs", "logged batches"
		clients = fmt.Sprintf("gocql with %d in flight", o.Connections)
	}
	if o.KeysPerWrite > 1 {
		write = fmt.Sprintf("%d-key %s", o.KeysPerWrite, transaction)
	}
	w.Description = fmt.Sprintf("%d-key %s with %.3g%% %s over %d records of %d bytes; %s", o.KeysPerRead, read, 100*o.WriteShare, write, o.Records, o.ValueBytes, clients)
	if o.Workload == Hashes {
		w.Records, w.KeysPerRead = slices.Max(o.Fields)*o.Shards, 0
		w.Description = fmt.Sprintf("HSETs of one field of %d bytes, in one hash on each shard; %s", o.ValueBytes, clients)
	}
	switch {
	case len(o.Stores) == 0:
		store += " on loopback"
	case o.CQL:
		store = "a given CQL cluster, replication factor 1"
	default:
		store += ", given by address"
	}
	return result.Method{
		Started: time.Now().UTC().Truncate(time.Second), Store: store, Workload: w,
		Machine: fmt.Sprintf("%s, %s/%s", count(runtime.NumCPU(), "core"), runtime.GOOS, runtime.GOARCH),
		Rounds:  o.Rounds, RoundSeconds: o.RoundLength.Seconds(), WarmUpSeconds: o.WarmUp.Seconds(),
	}
}
