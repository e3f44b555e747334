package html

import (
	"fmt"
	"slices"

	"github.com/portside-db/portside/internal/loadtest/result"
)

// noisySpread is the distance between the quartiles of a ratio that hides an overhead of a few percent.
const noisySpread = 0.1

type answer struct {
	Noisy    bool
	Headline string
	Cards    []card
}

type card struct {
	Title               string
	Throughput, Latency figure
	// Bare is the same comparison with no sidecar at all, where that was measured.
	Bare string
}

type figure struct{ Change, Spread string }

func answerOf(run *result.Run) answer {
	var a answer
	var kept []float64
	for _, t := range run.Targets {
		if t.Kind != "port" || t.Variant != "" {
			continue
		}
		for _, r := range overheads(run, t) {
			c := card{
				Title:      t.Name + ", " + skewName(r.Skew),
				Throughput: figureOf(r.Throughput, run.Method.Rounds),
				Latency:    figureOf(r.MedianLatency, run.Method.Rounds),
			}
			for _, b := range ratiosTo(run, t, "bare", 0) {
				if b.Skew == r.Skew {
					c.Bare = fmt.Sprintf("Beside the store with no sidecar: throughput %s, median latency %s.", change(b.Throughput.Median), change(b.MedianLatency.Median))
				}
			}
			a.Noisy = a.Noisy || r.Throughput.Q3-r.Throughput.Q1 > noisySpread
			a.Cards = append(a.Cards, c)
			if positive(r.Throughput.Median) {
				kept = append(kept, 100*r.Throughput.Median)
			}
		}
	}
	if len(kept) == 0 {
		a.Headline = "The cost of port was not measured"
		return a
	}
	reach := fmt.Sprintf("%.1f%%", slices.Min(kept))
	if most := fmt.Sprintf("%.1f%%", slices.Max(kept)); most != reach {
		reach += " to " + most
	}
	a.Headline = "Port reaches " + reach + " of the throughput of plain reads through a sidecar"
	return a
}

func figureOf(s result.Spread, rounds int) figure {
	f := figure{change(s.Median), change(s.Q1) + " to " + change(s.Q3)}
	switch {
	case !positive(s.Median):
		f.Spread = "not measured"
	case rounds < 2:
		f.Spread = "one round, so no spread"
	case s.Q1 <= 1 && 1 <= s.Q3:
		f.Spread += ", which includes no change"
	}
	return f
}
