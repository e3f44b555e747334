package main

import (
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/portside-db/portside/config"
)

const (
	mib                = 1 << 20
	goalOrderedPercent = 0.1
	goalLag            = 10 * time.Millisecond
	minAnsweredShare   = 0.95
	goalBaseBytes      = 64 * mib
)

func writeHeading(out io.Writer, s scenario, o options) {
	fmt.Fprintf(out, "%s.\n%d interleaved rounds of %v, all on %d cores (%s/%s).\n",
		s.load.describe(o), o.roundsOf(s), o.roundLength, runtime.NumCPU(), runtime.GOOS, runtime.GOARCH)
}

func newTable(out io.Writer, columns ...string) *tabwriter.Writer {
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "\n%s\n", strings.Join(columns, "\t"))
	return table
}

func writeSpeeds(out io.Writer, results []*result) {
	table := newTable(out, "target", "requests/s (median)", "p50 ms", "p99 ms")
	defer table.Flush()
	for _, r := range results {
		millis := func(q float64) float64 { return float64(r.latencies.quantile(q)) / float64(time.Millisecond) }
		fmt.Fprintf(table, "%s\t%.0f\t%.2f\t%.2f\n", r.side, quantile(r.rates, 0.5), millis(0.5), millis(0.99))
	}
}

func writeRatios(out io.Writer, chosen []comparison, results []*result) {
	table := newTable(out, "throughput ratio", "median", "quartiles", "range", "goal")
	var byRound strings.Builder
	for _, c := range chosen {
		ratios := slices.Clone(find(results, c.subject).rates)
		for round, baseline := range find(results, c.baseline).rates {
			ratios[round] /= baseline
		}
		name, median := fmt.Sprintf("%s / %s", c.subject, c.baseline), quantile(ratios, 0.5)
		goal := "none"
		if c.goal != noGoal {
			goal = fmt.Sprintf("%.2f or more: %s", c.goal, verdict(median >= c.goal))
		}
		fmt.Fprintf(table, "%s\t%.3f\t%.2f-%.2f\t%.2f-%.2f\t%s\n", name, median,
			quantile(ratios, 0.25), quantile(ratios, 0.75), slices.Min(ratios), slices.Max(ratios), goal)
		fmt.Fprintf(&byRound, "%s by round: %.2f\n", name, ratios)
	}
	_ = table.Flush()
	fmt.Fprintf(out, "\n%s", &byRound)
}

func writeReadPaths(out io.Writer, s scenario, results []*result) {
	table := newTable(out, "read paths", "reads", "waited", "ordered path", "goal")
	defer table.Flush()
	for _, r := range results {
		if r.mode != config.ModePort && !r.readsAtFrontier() {
			continue
		}
		oneRound, waited, ordered := r.reads[0], r.reads[1], r.reads[2]
		all := oneRound + waited + ordered
		goal := "none"
		if r.readsAtFrontier() {
			goal = "no read waits: " + verdict(waited == 0)
		} else if !s.load.writesTransactions() {
			goal = fmt.Sprintf("under %v%%: %s", goalOrderedPercent, verdict(100*ordered/all < goalOrderedPercent))
		}
		fmt.Fprintf(table, "%s\t%.0f\t%.4f%%\t%.4f%%\t%s\n", r.setup, all, 100*waited/all, 100*ordered/all, goal)
	}
}

func writeLags(out io.Writer, lags []lag, o options) {
	fmt.Fprintf(out, "\nOpen loop for %v at half of the median rate. A percentile is given as the bounds of its bucket.\n", o.lagLength)
	table := newTable(out, "frontier lag", "offered/s", "answered/s", "reads", "p50 ms", "p99 ms", "goal")
	defer table.Flush()
	for _, l := range lags {
		median, tail := l.buckets.quantile(0.5), l.buckets.quantile(0.99)
		goal := verdict(tail.high <= goalLag.Seconds())
		if l.answered < minAnsweredShare*l.offered {
			goal = "no verdict, the load fell behind"
		}
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.0f\t%s\t%s\tp99 under %v: %s\n",
			l.setup, l.offered, l.answered, l.buckets.count(), median, tail, goalLag, goal)
	}
}

func writeMemory(out io.Writer, peaks []peak) {
	table := newTable(out, "memory", "keys", "mean window MiB", "peak RSS MiB", "goal")
	defer table.Flush()
	limit := goalBaseBytes + config.Default().Window.MaxBytes
	for _, p := range peaks {
		var sizes []string
		for _, resident := range p.residentBytes {
			sizes = append(sizes, fmt.Sprintf("%.1f", float64(resident)/mib))
		}
		fmt.Fprintf(table, "%s\t%d\t%.1f\t%s\tunder %d: %s\n", p.setup, p.keys, p.windowBytes/mib/float64(p.sidecars),
			strings.Join(sizes, ", "), limit/mib, verdict(slices.Max(p.residentBytes) < limit))
	}
}

func verdict(met bool) string {
	if met {
		return "met"
	}
	return "MISSED"
}

// quantile interpolates between the two nearest values.
func quantile(values []float64, q float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	position := q * float64(len(sorted)-1)
	below := int(position)
	above := min(below+1, len(sorted)-1)
	return sorted[below] + (sorted[above]-sorted[below])*(position-float64(below))
}
