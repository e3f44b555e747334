package html

import "github.com/portside-db/portside/internal/loadtest/result"

// A bar's Start and Width are percentages of its row.
type bar struct{ Start, Width float64 }

type verdict struct {
	result.Anomalies
	Bar bar
	// PerThousand is anomalies per 1,000 reads.
	PerThousand float64
}

func verdicts(all []result.Anomalies) []verdict {
	rows := make([]verdict, len(all))
	worst := 0.0
	for i, a := range all {
		rows[i].Anomalies = a
		if a.Reads > 0 {
			rows[i].PerThousand = 1000 * float64(a.Anomalies) / float64(a.Reads)
			worst = max(worst, rows[i].PerThousand)
		}
	}
	for i, row := range rows {
		if row.PerThousand > 0 {
			rows[i].Bar.Width = 100 * row.PerThousand / worst
		}
	}
	return rows
}

// A waterfall has all its timelines on one axis, so that their bars can be compared.
type waterfall struct {
	X         axis
	Timelines []timeline
}

type timeline struct {
	result.Timeline
	Rows []step
}

type step struct {
	result.Step
	// Bar is nil for a step that has no usable times.
	Bar *bar
}

func waterfallOf(timelines []result.Timeline) waterfall {
	usable := func(s result.Step) bool {
		return finite(s.StartMicros) && finite(s.DurationMicros) && s.DurationMicros >= 0
	}
	// A remote step can start before 0, since it was timed by another clock.
	var lo, hi float64
	for _, t := range timelines {
		for _, s := range t.Steps {
			if usable(s) {
				lo, hi = min(lo, s.StartMicros), max(hi, s.StartMicros+s.DurationMicros)
			}
		}
	}
	w := waterfall{X: linearAxis("Time since the request arrived (µs)", lo, hi)}
	for _, t := range timelines {
		rows := make([]step, len(t.Steps))
		for i, s := range t.Steps {
			rows[i].Step = s
			if usable(s) {
				start := w.X.place(s.StartMicros)
				rows[i].Bar = &bar{start, w.X.place(s.StartMicros+s.DurationMicros) - start}
			}
		}
		w.Timelines = append(w.Timelines, timeline{t, rows})
	}
	return w
}
