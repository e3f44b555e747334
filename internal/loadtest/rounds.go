package loadtest

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/loadtest/load"
	"github.com/portside-db/portside/internal/loadtest/result"
)

// leadIn divides the length of a run to give that of the unmeasured load before it.
const leadIn = 5

// An entrant is a target at one skew.
type entrant struct {
	*target
	result.Measurement
	mix load.Mix
	// medians has the median latency of each round.
	medians []float64
	total   load.Tally
	// spent is what the sidecars counted for the served requests, which include the lead-ins.
	spent  counters
	served int
}

func (l *lab) enter(targets []*target, skew float64) (entrants []*entrant) {
	keys := map[int]load.Popularity{}
	for _, t := range targets {
		records := l.recordsOf(t.spec)
		if _, ok := keys[records]; !ok {
			keys[records] = load.NewPopularity(records, skew)
		}
		entrants = append(entrants, &entrant{
			target: t, Measurement: result.Measurement{Target: t.String(), Skew: skew}, spent: counters{},
			mix: load.Mix{Keys: keys[records], KeysPerRead: l.KeysPerRead, KeysPerWrite: l.KeysPerWrite, WriteShare: l.WriteShare},
		})
	}
	return entrants
}

// send gives each plan its own seed. With the same one, a target would find in the store's caches what the one before it read.
func (l *lab) send(ctx context.Context, e *entrant, p load.Plan) (*load.Tally, error) {
	l.plans++
	p.Mix, p.Seed = e.mix, l.plans
	defer l.progress.advance(p.Length)
	return e.client.Send(ctx, p)
}

// warmUp goes through every target, so that a store on the JVM compiles what each of them asks of it.
func (l *lab) warmUp(ctx context.Context, entrants []*entrant) error {
	l.progress.show("warming up")
	for i, start := 0, time.Now(); time.Since(start) < l.WarmUp; i++ {
		e := entrants[i%len(entrants)]
		if _, err := l.send(ctx, e, load.Plan{Length: min(l.RoundLength, l.WarmUp/time.Duration(len(entrants)))}); err != nil {
			return fmt.Errorf("%s, warming up: %w", e.spec, err)
		}
	}
	return nil
}

// runRounds gives each target many short turns, so that a machine whose speed
// drifts treats both sides of a ratio alike.
func (l *lab) runRounds(ctx context.Context, entrants []*entrant) error {
	for round := range l.Rounds {
		for _, e := range orderOf(round, entrants) {
			l.progress.show(fmt.Sprintf("%s, round %d of %d", skewName(e.Skew), round+1, l.Rounds))
			if err := l.runTurn(ctx, e); err != nil {
				return fmt.Errorf("%s, round %d: %w", e.spec, round+1, err)
			}
		}
	}
	for _, e := range entrants {
		h := &e.total.Latencies
		e.Throughput = spreadOf(e.Rounds)
		e.Latency = result.Latency{P50Millis: h.Millis(0.5), P90Millis: h.Millis(0.9), P99Millis: h.Millis(0.99), P999Millis: h.Millis(0.999)}
		if e.optimistic && e.total.Reads > 0 {
			e.RoundsPerRead = float64(e.total.ReadRounds) / float64(e.total.Reads)
		}
		e.account()
	}
	return nil
}

// runTurn reads the counters around each turn, to leave out what sidecars spend while they are idle.
func (l *lab) runTurn(ctx context.Context, e *entrant) error {
	if err := e.spent.add(e.relay, -1); err != nil {
		return err
	}
	first, err := l.send(ctx, e, load.Plan{Length: l.RoundLength / leadIn})
	if err != nil {
		return err
	}
	tally, err := l.send(ctx, e, load.Plan{Length: l.RoundLength})
	if err != nil {
		return err
	}
	e.total.Merge(tally)
	e.served += first.Requests + tally.Requests
	e.Rounds, e.medians = append(e.Rounds, tally.Rate()), append(e.medians, tally.Latencies.Millis(0.5))
	return e.spent.add(e.relay, +1)
}

// orderOf rotates the turns and reverses every other round, so that no target
// keeps its place or its predecessor.
func orderOf[T any](round int, turns []T) []T {
	first := round / 2 % len(turns)
	order := slices.Concat(turns[first:], turns[:first])
	if round%2 == 1 {
		slices.Reverse(order)
	}
	return order
}

func ratios(o Options, entrants []*entrant) (all []result.Ratio) {
	for _, e := range entrants {
		for _, wanted := range e.baselines(o) {
			if i := slices.IndexFunc(entrants, func(other *entrant) bool { return other.spec == wanted }); i >= 0 {
				b := entrants[i]
				all = append(all, result.Ratio{
					Target: e.Target, Baseline: b.Target, Skew: e.Skew,
					Throughput: spreadOf(divide(e.Rounds, b.Rounds)), MedianLatency: spreadOf(divide(e.medians, b.medians)),
				})
			}
		}
	}
	return all
}

func divide(values, by []float64) []float64 {
	values = slices.Clone(values)
	for i := range values {
		values[i] /= by[i]
	}
	return values
}

// spreadOf interpolates between the two nearest values.
func spreadOf(values []float64) result.Spread {
	sorted := slices.Sorted(slices.Values(values))
	quantile := func(q float64) float64 {
		position := q * float64(len(sorted)-1)
		below := int(position)
		above := min(below+1, len(sorted)-1)
		return sorted[below] + (sorted[above]-sorted[below])*(position-float64(below))
	}
	return result.Spread{Q1: quantile(0.25), Median: quantile(0.5), Q3: quantile(0.75)}
}
