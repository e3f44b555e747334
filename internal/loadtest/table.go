package loadtest

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/portside-db/portside/internal/loadtest/result"
)

// WriteTables writes a run for a terminal.
func WriteTables(w io.Writer, run *result.Run) error {
	var b strings.Builder
	m := run.Method
	fmt.Fprintf(&b, "%s.\nStore: %s. Machine: %s.\n%s of %v s, interleaved; medians, with quartiles in brackets.\n",
		m.Workload.Description, m.Store, m.Machine, count(m.Rounds, "round"), m.RoundSeconds)
	for _, t := range run.Targets {
		if t.Kind == optimistic {
			fmt.Fprintf(&b, "%s: %s\n", t.Name, t.Note)
		}
	}
	for _, skew := range m.Workload.Skews {
		measured := slices.DeleteFunc(slices.Clone(run.Measurements), func(m result.Measurement) bool { return m.Skew != skew })
		if len(measured) == 0 {
			continue
		}
		fmt.Fprintf(&b, "\n== %s ==\n", skewName(skew))
		writeMeasurements(&b, measured)
		ratios := table{heading: "ratio\tto\tthroughput\tmedian latency"}
		for _, r := range run.Ratios {
			if r.Skew == skew {
				ratios.add("%s\t%s\t%s\t%s", r.Target, r.Baseline, spread(r.Throughput, 3), spread(r.MedianLatency, 3))
			}
		}
		ratios.write(&b)
	}
	found := table{heading: "anomalies\tlevel\treads\tfound"}
	for _, a := range run.Anomalies {
		found.add("%s\t%s\t%d\t%d", a.Target, a.Level, a.Reads, a.Anomalies)
	}
	found.write(&b)
	for _, t := range run.Timelines {
		course := table{heading: fmt.Sprintf("%s (%s), mean of %d\tstart µs\ttakes µs", t.Request, t.Target, t.Traces)}
		for _, s := range t.Steps {
			course.add("%s%s\t%.0f\t%.0f", strings.Repeat("  ", s.Depth), s.Name, s.StartMicros, s.DurationMicros)
		}
		course.write(&b)
	}
	_, err := io.WriteString(w, b.String())
	return err
}

func writeMeasurements(w io.Writer, measured []result.Measurement) {
	speeds := table{heading: "closed loop\trequests/s\tp50 ms\tp99 ms\trounds/read"}
	costs := table{heading: "sidecars\tCPU µs/request\tpeer bytes/request\tpeak RSS MiB\treads waited\tordered"}
	points := table{heading: "open loop\tof peak\toffered/s\tachieved/s\tp50 ms\tp99 ms"}
	stale := table{heading: "staleness\toffered/s\tachieved/s\treads\tnewest\tunder 5 ms\tworst ms"}
	for _, m := range measured {
		rounds := ""
		if m.RoundsPerRead > 0 {
			rounds = fmt.Sprintf("%.2f", m.RoundsPerRead)
		}
		speeds.add("%s\t%s\t%.2f\t%.2f\t%s", m.Target, spread(m.Throughput, 0), m.Latency.P50Millis, m.Latency.P99Millis, rounds)
		if c := m.Cost; c != nil {
			reads := 0.0
			for _, n := range m.ReadPaths {
				reads += n
			}
			costs.add("%s\t%.1f\t%.0f\t%.0f\t%.3f%%\t%.3f%%", m.Target, c.CPUMicrosPerRequest, c.PeerBytesPerRequest, float64(c.PeakRSSBytes)/(1<<20),
				100*m.ReadPaths["waited"]/max(reads, 1), 100*m.ReadPaths["ordered"]/max(reads, 1))
		}
		for _, p := range m.OpenLoop {
			points.add("%s\t%.0f%%\t%.0f\t%.0f\t%.2f\t%.2f", m.Target, 100*p.Fraction, p.Offered, p.Achieved, p.P50Millis, p.P99Millis)
		}
		if s := m.Staleness; s != nil {
			stale.add("%s\t%.0f\t%.0f\t%d\t%.3f%%\t%.3f%%\t%.2f", m.Target, s.Offered, s.Achieved, s.Reads, 100*s.NewestShare, 100*s.FreshShare, s.MaxMillis)
		}
	}
	for _, t := range []table{speeds, costs, points, stale} {
		t.write(w)
	}
}

// A table has tabs between its cells. Without rows it is not written.
type table struct {
	heading string
	rows    []string
}

func (t *table) add(format string, cells ...any) {
	t.rows = append(t.rows, fmt.Sprintf(format, cells...))
}

func (t *table) write(w io.Writer) {
	if len(t.rows) == 0 {
		return
	}
	aligned := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	fmt.Fprintf(aligned, "\n%s\n%s\n", t.heading, strings.Join(t.rows, "\n"))
	_ = aligned.Flush()
}

func spread(s result.Spread, decimals int) string {
	return fmt.Sprintf("%.*f (%.*f-%.*f)", decimals, s.Median, decimals, s.Q1, decimals, s.Q3)
}

func skewName(skew float64) string {
	if skew == 0 {
		return "uniform"
	}
	return fmt.Sprint("Zipf ", skew)
}
