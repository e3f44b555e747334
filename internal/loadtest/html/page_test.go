package html

import (
	_ "embed"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/portside-db/portside/internal/loadtest/result"
)

var (
	//go:embed testdata/layout.js
	layoutScript string
	//go:embed testdata/marks.js
	marksScript string
)

const markup = `</title></svg></pre>"'><img class=injected src=missing.png><script>console.error(1)</script>`

// suffixed is a fixture with suffix after all its free text.
func suffixed(suffix string) *result.Run {
	return rewrite(fixture(1), func(field, old string) string {
		if field == "Kind" || field == "Variant" {
			return old
		}
		return old + suffix
	})
}

func TestInChromium(t *testing.T) {
	b := startBrowser(t)
	t.Run("the checks catch a bad page", b.catchesABadPage)
	t.Run("marks follow the data", b.marksFollowTheData)
	t.Run("markup stays text", b.markupStaysText)
	t.Run("series differ without colour", b.seriesDiffer)
	t.Run("light and dark", b.followsTheColourScheme)

	one := fixture()
	one.Targets, one.Measurements = one.Targets[:1], one.Measurements[:1]
	one.Measurements[0].OpenLoop = one.Measurements[0].OpenLoop[:1]
	for name, run := range map[string]*result.Run{
		"usual": fixture(1), "many": fixture(1, 3), "one": one, "empty": {},
		"zero": filled(0), "nan": filled(math.NaN()), "long": suffixed(strings.Repeat("W", 70)),
	} {
		t.Run("layout of "+name, func(t *testing.T) {
			b.open(t, run)
			for width, scheme := range map[int64]string{1100: "light", 340: "dark"} {
				b.view(t, width, scheme)
				b.photograph(t, name+"-"+scheme)
				for _, fault := range do(t, b, chromedp.Evaluate[[]string](layoutScript)) {
					t.Errorf("at %d px, %s", width, fault)
				}
			}
		})
	}
}

func (b *browser) catchesABadPage(t *testing.T) {
	b.load(t, `<main><img src="missing.png"><svg><text y="20">one</text><text y="22">two</text><text x="-40" y="60">three</text></svg></main>`)
	faults := do(t, b, chromedp.Evaluate[[]string](layoutScript))
	if want := []string{`"three" is clipped`, `"one" overlaps "two"`}; !slices.Equal(faults, want) {
		t.Errorf("found %q, want %q", faults, want)
	}
	if requests, messages := b.take(); len(requests) != 2 || len(messages) == 0 {
		t.Errorf("saw the requests %q and the messages %q", requests, messages)
	}
}

func (b *browser) marksFollowTheData(t *testing.T) {
	b.open(t, fixture(1))
	b.view(t, 1100, "light")
	// The figures are those of port: x and y of each mark, then the ends of each whisker or bar.
	for _, c := range []struct {
		figure         string
		want           []float64
		slackX, slackY float64
	}{
		{"#latency figure:nth-of-type(1)", []float64{9504, 0.267, 19008, 0.4, 28512, 0.8, 34214, 2}, 200, 0.04},
		{"#latency figure:nth-of-type(4)", []float64{9108, 2, 18216, 3, 27324, 6, 32789, 15}, 200, 0.3},
		{"#overhead figure:nth-of-type(1)", []float64{0, 4, 0.99, 8, 3.04, 5.44, 7.08, 9.38}, 0.2, 0.2},
		{"#overhead figure:nth-of-type(2)", []float64{0, 4, 0.99, 8, 2.44, 5.04, 6.38, 9.08}, 0.2, 0.2},
		{"#staleness figure", []float64{0, 97.92, 1, 99.31, 2, 99.77, 5, 99.92, 10, 99.97, 20, 99.99}, 0.1, 0.03},
		{"#steps figure:nth-of-type(1)", []float64{0, 200, 20, 170}, 2, 2},
		{"#steps figure:nth-of-type(2)", []float64{0, 480, 40, 440, 240, 360}, 2, 2},
	} {
		script := fmt.Sprintf("(%s)(document.querySelector(%q), %t)", marksScript, c.figure, strings.HasPrefix(c.figure, "#latency"))
		got := do(t, b, chromedp.Evaluate[[]float64](script))
		if len(got) != len(c.want) {
			t.Fatalf("%s shows %v, want %v", c.figure, got, c.want)
		}
		for i, want := range c.want {
			if math.Abs(got[i]-want) > []float64{c.slackX, c.slackY}[i%2] {
				t.Errorf("%s shows %v, want %v", c.figure, got[i], want)
			}
		}
	}
	widths := do(t, b, chromedp.Evaluate[[]float64](`[...document.querySelectorAll("#anomalies .track")].map(e => e.querySelector(".bar")?.getBBox().width ?? 0)`))
	if len(widths) != 3 || widths[0] < 100 || math.Abs(widths[0]-4*widths[1]) > 1 || widths[2] != 0 {
		t.Errorf("40, 10 and 0 anomalies per 1,000 reads have bars of %v px", widths)
	}
}

func (b *browser) markupStaysText(t *testing.T) {
	b.open(t, suffixed(markup))
	if n := do(t, b, chromedp.Evaluate[int](`document.querySelectorAll("script, .injected").length`)); n != 0 {
		t.Errorf("names made %d elements", n)
	}
	for _, text := range do(t, b, chromedp.Evaluate[[]string](`[...document.querySelectorAll("section")].map(e => e.innerText)`)) {
		if !strings.Contains(text, markup) {
			t.Errorf("the markup does not show as text in %.40q", text)
		}
	}
}

func (b *browser) seriesDiffer(t *testing.T) {
	run := fixture(1)
	run.Targets[0].Kind = "port"
	b.open(t, run)
	for _, look := range []string{`e.querySelector("path").getAttribute("d")`, `getComputedStyle(e.querySelector("line")).strokeDasharray`} {
		script := `new Set([...document.querySelector(".plot").querySelectorAll(".series")].map(e => ` + look + `)).size`
		if n := do(t, b, chromedp.Evaluate[int](script)); n != len(run.Targets) {
			t.Errorf("%d series have %d values of %s", len(run.Targets), n, look)
		}
	}
}

func (b *browser) followsTheColourScheme(t *testing.T) {
	b.open(t, fixture(1))
	for scheme, sign := range map[string]float64{"light": 1, "dark": -1} {
		b.view(t, 1100, scheme)
		gaps := do(t, b, chromedp.Evaluate[[]float64](`{
			const grey = c => c.match(/\d+/g).reduce((sum, v) => sum + v / 3, 0);
			const panel = grey(getComputedStyle(document.querySelector("figure")).backgroundColor);
			[...document.querySelectorAll("figcaption, .axis, .series")].map(e => panel - grey(getComputedStyle(e).color));
		}`))
		if i := slices.IndexFunc(gaps, func(gap float64) bool { return sign*gap < 100 }); i >= 0 {
			t.Errorf("in the %s scheme, an ink is %.0f of 255 darker than its ground", scheme, gaps[i])
		}
	}
}
