package html

import (
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/loadtest/result"
)

func render(t *testing.T, run *result.Run) string {
	t.Helper()
	var b strings.Builder
	if err := Write(&b, run); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func section(page, id string) string {
	_, rest, _ := strings.Cut(page, `<section id="`+id+`">`)
	body, _, _ := strings.Cut(rest, "</section>")
	return body
}

func TestTheAnswerComparesPortWithSimple(t *testing.T) {
	for name, c := range map[string]struct {
		edit func(*result.Run)
		want []string
	}{
		"as it is":   {func(*result.Run) {}, []string{"92.0% to 96.0% of", "<strong>−4.0%<", "−5.4% to −3.0%<", "<strong>&#43;8.0%<", "no sidecar: throughput −36.0%"}},
		"one round":  {func(r *result.Run) { r.Method.Rounds = 1 }, []string{"no spread"}},
		"noise":      {func(r *result.Run) { r.Ratios[1].Throughput = around(1) }, []string{"<strong>0.0%<", "includes no change"}},
		"wide":       {func(r *result.Run) { r.Ratios[1].Throughput.Q1 = 0.7 }, []string{"rounds disagree"}},
		"only other": {func(r *result.Run) { r.Targets[3].Variant = "traced" }, []string{"was not measured"}},
	} {
		run := fixture(1)
		c.edit(run)
		got := section(render(t, run), "answer")
		for _, want := range c.want {
			if !strings.Contains(got, want) {
				t.Errorf("%s: no %q in %s", name, want, got)
			}
		}
	}
}

func TestAPartThatWasNotMeasuredSaysSo(t *testing.T) {
	empty, full := render(t, &result.Run{}), render(t, fixture(1, 3))
	for _, id := range []string{"answer", "latency", "overhead", "staleness", "anomalies", "steps", "figures"} {
		if !strings.Contains(section(empty, id), "Not measured") {
			t.Errorf("%s is silent about an empty run", id)
		}
		if strings.Contains(section(full, id), "Not measured") {
			t.Errorf("%s misses something in a full run", id)
		}
	}
	run := fixture(1)
	run.Measurements[0].OpenLoop = nil
	if !strings.Contains(section(render(t, run), "latency"), "Not measured: bare.") {
		t.Error("a target without points is left out silently")
	}
}

func TestManyTargetsAreSplitBySidecars(t *testing.T) {
	targets := fixture(1, 3).Targets
	for _, c := range []struct {
		targets []result.Target
		want    string
	}{
		{targets, "1 sidecar: 6 from bare; 3 sidecars: 6 from bare; "},
		{append(targets, result.Target{Name: "envoy"}), "without Portside: 3 from bare; 1 sidecar: 4 from simple/1; 3 sidecars: 4 from simple/3; "},
	} {
		got := ""
		for _, g := range groupTargets(c.targets) {
			got += fmt.Sprintf("%s: %d from %s; ", g.name, len(g.members), g.members[0].Name)
		}
		if got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestOddFiguresStayInsideTheCharts(t *testing.T) {
	odd := []float64{0, -1, 1, 1e-300, 1e14, math.MaxFloat64, math.NaN(), math.Inf(1), math.Inf(-1)}
	garbage := regexp.MustCompile(`NaN|Inf|ZgotmplZ|%!`)
	position := regexp.MustCompile(`="([-0-9.]+)%"`)
	for seed := range uint64(4) {
		random := rand.New(rand.NewPCG(seed, 0))
		page := render(t, rewrite(fixture(1), func(_ string, old float64) float64 {
			if random.IntN(4) > 0 {
				return old
			}
			return odd[random.IntN(len(odd))]
		}))
		if found := garbage.FindString(page); found != "" {
			t.Errorf("seed %d: the page has %q", seed, found)
		}
		for _, m := range position.FindAllStringSubmatch(page, -1) {
			if at, err := strconv.ParseFloat(m[1], 64); err != nil || at < 0 || at > 100 {
				t.Fatalf("seed %d: something is drawn at %s%%", seed, m[1])
			}
		}
	}
}

func TestFormats(t *testing.T) {
	for _, c := range [][2]string{
		{number(1234567.8), "1,234,568"},
		{number(-123), "-123"},
		{number(9.999), "10.0"},
		{number(0.01234), "0.0123"},
		{share(1), "100.00%"},
		{share(0.999999), ">99.99%"},
		{share(1e-7), "<0.01%"},
		{change(0.99999), "0.0%"},
		{tickLabel(2500), "2.5k"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestWriteReportsFailure(t *testing.T) {
	r, w := io.Pipe()
	r.Close()
	if err := Write(w, fixture(1)); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("a closed writer gave %v", err)
	}
	if Write(io.Discard, nil) == nil {
		t.Error("a nil run gave no error")
	}
}
