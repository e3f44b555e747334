package html

import (
	"cmp"
	"math"
	"slices"
)

type chart struct {
	Title  string
	X, Y   axis
	Series []series
	// Missing names the targets that belong here but have nothing to draw.
	Missing []string
}

type series struct {
	Name   string
	Style  style
	Points []point
	Lines  []line
}

// A point holds data until layOut turns it into percentages from the chart's top left.
// Low and High are the ends of its whisker.
type point struct {
	X, Y, Low, High float64
	Tip             string
}

type line struct{ From, To point }

func newChart(title string, g group) chart {
	if g.name != "" {
		title += ", " + g.name
	}
	return chart{Title: title}
}

func (c *chart) add(m member, points []point) {
	points = slices.DeleteFunc(points, func(p point) bool {
		return !finite(p.X) || !finite(p.Y) || !finite(p.Low) || !finite(p.High)
	})
	if len(points) == 0 {
		c.Missing = append(c.Missing, m.Name)
		return
	}
	c.Series = append(c.Series, series{Name: m.Name, Style: m.style, Points: points})
}

// Layers returns the series in the order in which to draw them, with port on top.
func (c chart) Layers() []series {
	return slices.SortedStableFunc(slices.Values(c.Series), func(a, b series) int { return cmp.Compare(b.Style.Class, a.Style.Class) })
}

// extent returns every x of the charts and the range of their y.
func extent(charts []chart) (xs []float64, lo, hi float64) {
	lo, hi = math.Inf(1), math.Inf(-1)
	for _, c := range charts {
		for _, s := range c.Series {
			for _, p := range s.Points {
				xs = append(xs, p.X)
				lo, hi = min(lo, p.Y, p.Low, p.High), max(hi, p.Y, p.Low, p.High)
			}
		}
	}
	return xs, lo, hi
}

// layOut puts the charts on the same axes. Each series lies dodge percent to the right of the one before.
func layOut(charts []chart, x, y axis, dodge float64) {
	y.Ticks = slices.Clone(y.Ticks)
	for i := range y.Ticks {
		y.Ticks[i].At = 100 - y.Ticks[i].At
	}
	for i := range charts {
		c := &charts[i]
		c.X, c.Y = x, y
		for j := range c.Series {
			s := &c.Series[j]
			shift := dodge * (float64(j) - float64(len(c.Series)-1)/2)
			for k, p := range s.Points {
				s.Points[k] = point{x.place(p.X) + shift, 100 - y.place(p.Y), 100 - y.place(p.Low), 100 - y.place(p.High), p.Tip}
				if k > 0 {
					s.Lines = append(s.Lines, line{s.Points[k-1], s.Points[k]})
				}
			}
		}
	}
}
