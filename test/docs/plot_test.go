package docs

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "draw docs/throughput.svg again")

// A bar shows the cell of performance.md that is under a column, in the row that begins so.
type bar struct{ label, column, row string }

var groups = []struct {
	title string
	bars  []bar
}{
	{"Redis", []bar{
		{"Portside's plain routing", "throughput", "one | uniform"},
		{"the same, three sidecars", "throughput", "three | uniform"},
		{"twemproxy", "uniform", "twemproxy"},
		{"Envoy's Redis proxy", "uniform", "Envoy"},
		{"reading until two rounds agree", "uniform", "optimistic reads"},
	}},
	{"Cassandra", []bar{
		{"Portside's plain routing", "`port` over `simple`", "one | uniform"},
		{"the driver alone", "over the driver alone", "one | uniform"},
		{"the same, three sidecars", "over the driver alone", "three | uniform"},
		{"reading until two rounds agree", "over optimistic reads", "one | uniform"},
	}},
}

func (b bar) figure(t *testing.T, page string) (median, low, high float64) {
	column := -1
	for line := range strings.Lines(page) {
		cells := strings.Split(strings.Trim(line, "| \n"), " | ")
		switch {
		case !strings.HasPrefix(line, "|"):
			column = -1
		case column < 0:
			column = slices.Index(cells, b.column)
		case strings.HasPrefix(line, "| "+b.row):
			if _, err := fmt.Sscanf(cells[column], "%f (%f–%f)", &median, &low, &high); err != nil {
				t.Fatalf("%v: %v", b, err)
			}
			return median, low, high
		}
	}
	t.Fatalf("performance.md has no figure for %v", b)
	return 0, 0, 0
}

func draw(t *testing.T, page string) string {
	const width, left, unit, top, rowHeight = 760, 240.0, 210.0, 62, 24
	var rows strings.Builder
	y := top
	for _, group := range groups {
		fmt.Fprintf(&rows, `<text x="16" y="%d" font-weight="600">%s, compared with</text>`+"\n", y+16, group.title)
		y += rowHeight
		for _, b := range group.bars {
			median, low, high := b.figure(t, page)
			fmt.Fprintf(&rows, `<text x="28" y="%d">%s</text><rect x="%.0f" y="%d" width="%.1f" height="16" fill="#7db3e8"/>`, y+16, b.label, left, y+4, median*unit)
			fmt.Fprintf(&rows, `<path d="M%.1f %dH%.1f" stroke="#1f2328" stroke-width="1.5"/>`, left+low*unit, y+12, left+high*unit)
			fmt.Fprintf(&rows, `<text x="%d" y="%d" text-anchor="end">%.2f</text>`+"\n", width-16, y+16, median)
			y += rowHeight
		}
		y += rowHeight / 3
	}
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="13" fill="#1f2328">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="16" y="26" font-size="16" font-weight="600">Throughput of consistent reads through Portside, as a ratio</text>
<text x="16" y="46" fill="#59636e">Higher is better. One sidecar unless stated; uniform keys. Bars are medians, and lines span the quartiles.</text>
%s`, width, y+32, rows.String())
	fmt.Fprintf(&svg, `<path d="M%.0f %dV%d" stroke="#59636e" stroke-dasharray="3 3"/>`+"\n", left+unit, top+rowHeight, y)
	for i, tick := range []string{"0", "0.5", "1 (equal)", "1.5", "2"} {
		fmt.Fprintf(&svg, `<text x="%.0f" y="%d" text-anchor="middle" fill="#59636e">%s</text>`+"\n", left+float64(i)*unit/2, y+16, tick)
	}
	return svg.String() + "</svg>\n"
}

func TestThePlotShowsTheFiguresOfThePerformancePage(t *testing.T) {
	const file = root + "/docs/throughput.svg"
	want := draw(t, read(t, root+"/docs/performance.md"))
	if *update {
		if err := os.WriteFile(file, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if read(t, file) != want {
		t.Fatal("the plot is out of date: run go test ./test/docs -update")
	}
}
