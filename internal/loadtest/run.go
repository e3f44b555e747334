// Package loadtest compares Portside's modes with each other, with bare reads and with
// other proxies. It is what portside loadtest does.
//
// Start at lab.measure, which goes through a run's parts. targets.go says what is compared, and
// lab.go starts it. Package load sends the requests, and packages result and html are the report.
package loadtest

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"

	"github.com/portside-db/portside/internal/loadtest/load"
	"github.com/portside-db/portside/internal/loadtest/result"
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
