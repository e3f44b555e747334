package loadtest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"time"

	"github.com/portside-db/portside/internal/loadtest/load"
	"github.com/portside-db/portside/internal/loadtest/result"
	"github.com/portside-db/portside/internal/otlp"
)

const (
	// tracedRate leaves the sidecars nearly idle, and their exporters without a backlog.
	tracedRate      = 200
	maxTracedLength = 10 * time.Second
	maxSpans        = 1 << 20
	tracedRecords   = 1000
	stopTimeout     = 30 * time.Second
	// tracedRuns counts the stretches of load in traceSteps.
	tracedRuns = 3
)

// traceSteps uses sidecars of its own, which trace every request.
func (l *lab) traceSteps(ctx context.Context, run *result.Run) error {
	if !l.runs(steps) {
		return nil
	}
	l.progress.show("tracing the steps of requests")
	read, write := "MGET", "MSET"
	if l.CQL {
		read, write = "SELECT", "BATCH"
	}
	for _, mode := range []string{simple, port} {
		s := spec{setup: setup{via: mode, sidecars: slices.Max(l.Sidecars)}}
		wanted := [][2]string{{read, result.SimpleRead}}
		if mode == port {
			wanted = [][2]string{{read, result.PortRead}, {write, result.PortTransaction}}
		}
		spans, err := l.trace(ctx, s, len(wanted) > 1)
		if err != nil {
			return fmt.Errorf("%s, steps: %w", s, err)
		}
		timelines := otlp.Steps(spans)
		for _, w := range wanted {
			i := slices.IndexFunc(timelines, func(t result.Timeline) bool { return t.Steps[0].Name == w[0] })
			if i < 0 {
				return fmt.Errorf("%s, steps: no whole trace of %s among %d spans", s, w[0], len(spans))
			}
			timelines[i].Request, timelines[i].Target = w[1], s.String()
			run.Timelines = append(run.Timelines, timelines[i])
		}
	}
	return nil
}

// trace sends reads, and then transactions of as many keys if it is asked to.
func (l *lab) trace(ctx context.Context, s spec, transactions bool) ([]otlp.Span, error) {
	receiver, err := otlp.Listen(maxSpans)
	if err != nil {
		return nil, err
	}
	defer receiver.Close()
	r, err := l.startSidecars(s.setup, receiver.Env(1))
	if err != nil {
		return nil, err
	}
	// The records are written here, since a run with only other proxies has none where Portside looks.
	keys := max(2, l.KeysPerRead, l.KeysPerWrite)
	records := max(keys, min(l.Records, tracedRecords))
	if err := l.fillThrough(ctx, s.placement(), nil, records); err != nil {
		return nil, err
	}
	client, err := l.store.dial(ctx, s, r.addrs, s.sidecars, 1)
	if err != nil {
		return nil, err
	}
	plan := load.Plan{
		Mix:  load.Mix{Keys: load.NewPopularity(records, 0), KeysPerRead: l.KeysPerRead, KeysPerWrite: keys},
		Rate: tracedRate, Length: min(l.PartLength, maxTracedLength),
	}
	_, err = client.Send(ctx, plan)
	if l.progress.advance(l.PartLength); err == nil && transactions {
		plan.WriteShare = 1
		_, err = client.Send(ctx, plan)
		l.progress.advance(l.PartLength)
	}
	client.Close()
	if err != nil {
		return nil, err
	}
	err = r.stop()
	return receiver.Take(), err
}

// stop lets the sidecars send their last spans.
func (r *relay) stop() error {
	var errs []error
	for _, sidecar := range r.processes {
		errs = append(errs, sidecar.Signal(syscall.SIGTERM))
	}
	for _, sidecar := range r.processes {
		_, err := sidecar.Wait(stopTimeout)
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}
