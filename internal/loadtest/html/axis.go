package html

import (
	"math"
	"slices"
)

// maxTicks is as many labels as fit side by side on a phone.
const maxTicks = 6

// An axis places values at percentages of its length. The SVG uses those as they are, with
// no viewBox, so a chart stretches to any width while its text and marks keep their size.
type axis struct {
	Title string
	Ticks []tick
	place func(float64) float64
}

type tick struct {
	Label string
	At    float64
}

// linearAxis spans lo to hi, widened to round numbers.
func linearAxis(title string, lo, hi float64) axis {
	if hi-lo <= 1e-6*max(1, math.Abs(hi)) {
		hi = lo + max(1, math.Abs(lo))
	}
	decade := math.Pow(10, math.Floor(math.Log10((hi-lo)/maxTicks)))
	var step, first, last float64
	for _, factor := range []float64{1, 2, 5, 10, 20} {
		step = factor * decade
		first, last = math.Floor(lo/step+1e-9), math.Ceil(hi/step-1e-9)
		if last-first < maxTicks {
			break
		}
	}
	a := axis{Title: title, place: func(v float64) float64 { return 100 * (v/step - first) / (last - first) }}
	for i := range int(last-first) + 1 {
		a.tick((first + float64(i)) * step)
	}
	return a
}

// logAxis spans lo to hi, which are positive, widened to 1, 2 or 5 times a power of ten.
func logAxis(title string, lo, hi float64) axis {
	const most = 9
	lo, hi = math.Log10(lo), math.Log10(hi)
	factors := []float64{1, 2, 5}
	if hi-lo > 2 {
		factors = factors[:1]
	}
	var logs []float64
	for power := math.Floor(lo); len(logs) < 2 || logs[len(logs)-1] < hi; power++ {
		for _, factor := range factors {
			switch at := power + math.Log10(factor); {
			case at <= lo:
				logs = []float64{at}
			case len(logs) < 2 || logs[len(logs)-1] < hi:
				logs = append(logs, at)
			}
		}
	}
	first, last := logs[0], logs[len(logs)-1]
	a := axis{Title: title, place: func(v float64) float64 { return 100 * (math.Log10(v) - first) / (last - first) }}
	for i := 0; i < len(logs); i += (len(logs) + most - 1) / most {
		a.tick(math.Pow(10, logs[i]))
	}
	return a
}

// ordinalAxis gives each distinct value the same room.
func ordinalAxis(title string, values []float64) axis {
	values = slices.Compact(slices.Sorted(slices.Values(values)))
	a := axis{Title: title, place: func(v float64) float64 {
		return 100 * (float64(slices.Index(values, v)) + 0.5) / float64(len(values))
	}}
	for i := 0; i < len(values); i += (len(values) + maxTicks - 1) / maxTicks {
		a.tick(values[i])
	}
	return a
}

func (a *axis) tick(v float64) {
	a.Ticks = append(a.Ticks, tick{tickLabel(v), a.place(v)})
}
