package html

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/portside-db/portside/internal/loadtest/result"
)

// chartsBySkew has, for each skew and group, one chart per title. The points of chart i come from points(m, i).
func chartsBySkew(run *result.Run, groups []group, titles []string, points func(m result.Measurement, i int) []point) []chart {
	var skews []float64
	for _, m := range run.Measurements {
		if finite(m.Skew) && !slices.Contains(skews, m.Skew) {
			skews = append(skews, m.Skew)
		}
	}
	var charts []chart
	for _, skew := range skews {
		for _, g := range groups {
			for i, title := range titles {
				c := newChart(title+", "+skewName(skew), g)
				for _, t := range g.members {
					var own []point
					for _, m := range run.Measurements {
						if m.Target == t.Name && m.Skew == skew {
							own = points(m, i)
						}
					}
					c.add(t, own)
				}
				charts = append(charts, c)
			}
		}
	}
	return charts
}

func latencyCharts(run *result.Run, groups []group) []chart {
	charts := chartsBySkew(run, groups, []string{"Median", "99th percentile"}, func(m result.Measurement, i int) (points []point) {
		for _, p := range m.OpenLoop {
			if ms := []float64{p.P50Millis, p.P99Millis}[i]; positive(ms) && positive(p.Achieved) {
				points = append(points, point{p.Achieved, ms, ms, ms, fmt.Sprintf("%s ms at %s requests/s", number(ms), number(p.Achieved))})
			}
		}
		return points
	})
	xs, lo, hi := extent(charts)
	if len(xs) == 0 {
		return nil
	}
	layOut(charts, linearAxis("Throughput (requests/s)", 0, slices.Max(xs)), logAxis("Latency (ms, log scale)", lo, hi), 0)
	return charts
}

func stalenessCharts(run *result.Run, groups []group) []chart {
	charts := chartsBySkew(run, groups, []string{"Fresh reads"}, func(m result.Measurement, _ int) (points []point) {
		if m.Staleness == nil || m.Staleness.Reads == 0 {
			return nil
		}
		for _, b := range m.Staleness.Distribution {
			if b.Share < 0 || b.Share > 1 {
				continue
			}
			y := 100 * b.Share
			points = append(points, point{b.Millis, y, y, y, fmt.Sprintf("%s at most %s ms stale", share(b.Share), tickLabel(b.Millis))})
		}
		return points
	})
	xs, lo, _ := extent(charts)
	if len(xs) == 0 {
		return nil
	}
	layOut(charts, ordinalAxis("Staleness bound (ms, not to scale)", xs), linearAxis("Reads within the bound (%)", min(lo, 99), 100), 0)
	return charts
}

func overheadCharts(run *result.Run, groups []group) []chart {
	var charts []chart
	for _, g := range groups {
		lost, added := newChart("Throughput lost", g), newChart("Median latency added", g)
		for _, t := range g.members {
			ratios := overheads(run, t.Target)
			if len(ratios) == 0 {
				continue
			}
			var losses, additions []point
			for _, r := range ratios {
				losses = appendOverhead(losses, r.Skew, r.Throughput, -100)
				additions = appendOverhead(additions, r.Skew, r.MedianLatency, 100)
			}
			lost.add(t, losses)
			added.add(t, additions)
		}
		if len(lost.Series)+len(lost.Missing) > 0 {
			charts = append(charts, lost, added)
		}
	}
	xs, _, _ := extent(charts)
	if len(xs) == 0 {
		return nil
	}
	x := ordinalAxis("Skew (Zipf exponent; 0 is uniform)", xs)
	halfSlot := x.place(slices.Min(xs))
	// Each chart has a scale of its own, or one noisy round would flatten them all.
	for i := range charts {
		_, lo, hi := extent(charts[i : i+1])
		layOut(charts[i:i+1], x, linearAxis("Overhead (% of simple)", min(lo, 0), max(hi, 0)), min(3, halfSlot/float64(len(styles))))
	}
	return charts
}

func appendOverhead(points []point, skew float64, s result.Spread, scale float64) []point {
	if !positive(s.Median) {
		return points
	}
	if !positive(s.Q1) || !positive(s.Q3) {
		s.Q1, s.Q3 = s.Median, s.Median
	}
	return append(points, point{skew, scale * (s.Median - 1), scale * (s.Q1 - 1), scale * (s.Q3 - 1), skewName(skew) + ", ratio " + spread(s)})
}

// overheads returns the ratios of t to plain reads through as many sidecars, by rising skew.
func overheads(run *result.Run, t result.Target) []result.Ratio {
	return ratiosTo(run, t, "simple", t.Sidecars)
}

func ratiosTo(run *result.Run, t result.Target, kind string, sidecars int) []result.Ratio {
	var ratios []result.Ratio
	for _, r := range run.Ratios {
		if r.Target == t.Name && slices.ContainsFunc(run.Targets, func(b result.Target) bool {
			return b.Name == r.Baseline && b.Kind == kind && b.Sidecars == sidecars && b.Variant == ""
		}) {
			ratios = append(ratios, r)
		}
	}
	slices.SortStableFunc(ratios, func(a, b result.Ratio) int { return cmp.Compare(a.Skew, b.Skew) })
	return ratios
}
