package loadtest

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/loadtest/load"
	"github.com/portside-db/portside/internal/loadtest/result"
)

const (
	stalenessFraction = 0.5
	// stalenessLengths is how many times PartLength the run for staleness takes.
	stalenessLengths = 2
	fresh            = 5 * time.Millisecond
)

var stalenessBoundsMillis = []float64{0, 0.1, 0.25, 0.5, 1, 2, 5, 10, 25, 50, 100, 250, 1000}

func (l *lab) runOpenLoops(ctx context.Context, entrants []*entrant) error {
	for i := 0; i < len(l.Fractions) && l.runs(openLoop); i++ {
		for _, e := range orderOf(i, entrants) {
			if err := l.addPoint(ctx, e, l.Fractions[i]); err != nil {
				return fmt.Errorf("%s, open loop: %w", e.spec, err)
			}
		}
	}
	for i := 0; i < len(entrants) && l.runs(staleness); i++ {
		if err := l.measureStaleness(ctx, entrants[i]); err != nil {
			return fmt.Errorf("%s, staleness: %w", entrants[i].spec, err)
		}
	}
	return nil
}

func (l *lab) addPoint(ctx context.Context, e *entrant, fraction float64) error {
	l.progress.show(fmt.Sprintf("open loop at %.0f%%: %s", 100*fraction, e.spec))
	rate := fraction * e.Throughput.Median
	if _, err := l.send(ctx, e, load.Plan{Rate: rate, Length: l.PartLength / leadIn}); err != nil {
		return err
	}
	tally, err := l.send(ctx, e, load.Plan{Rate: rate, Length: l.PartLength})
	if err != nil {
		return err
	}
	e.OpenLoop = append(e.OpenLoop, result.Point{
		Fraction: fraction, Offered: rate, Achieved: tally.Rate(), P50Millis: tally.Latencies.Millis(0.5), P99Millis: tally.Latencies.Millis(0.99),
	})
	return nil
}

// measureStaleness logs the lead-in too, so that the first reads to be judged have writes to miss.
func (l *lab) measureStaleness(ctx context.Context, e *entrant) error {
	l.progress.show("staleness: " + e.String())
	from := l.PartLength / leadIn
	plan := load.Plan{Rate: stalenessFraction * e.Throughput.Median, Length: from + stalenessLengths*l.PartLength, Log: &load.Log{}}
	logFull := float64(load.MaxLoggedKeys) / float64(max(l.KeysPerRead, l.KeysPerWrite)) / plan.Rate
	if logFull < plan.Length.Seconds() {
		plan.Length = time.Duration(logFull * float64(time.Second))
		from = plan.Length / leadIn
	}
	tally, err := l.send(ctx, e, plan)
	if err != nil {
		return err
	}
	reads, err := plan.Log.Staleness(from)
	if len(reads) > 0 {
		e.Staleness = summarize(reads)
		e.Staleness.Offered, e.Staleness.Achieved = plan.Rate, tally.Rate()
	}
	return err
}

func summarize(sorted []time.Duration) *result.Staleness {
	shareUnder := func(bound time.Duration) float64 {
		n, _ := slices.BinarySearch(sorted, bound)
		return float64(n) / float64(len(sorted))
	}
	s := &result.Staleness{Reads: len(sorted), NewestShare: shareUnder(1), FreshShare: shareUnder(fresh), MaxMillis: 1000 * sorted[len(sorted)-1].Seconds()}
	for _, millis := range stalenessBoundsMillis {
		s.Distribution = append(s.Distribution, result.Bound{Millis: millis, Share: shareUnder(time.Duration(millis*float64(time.Millisecond)) + 1)})
	}
	return s
}
