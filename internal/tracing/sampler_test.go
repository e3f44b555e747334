package tracing

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	sdk "go.opentelemetry.io/otel/sdk/trace"
)

const ids = "0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331"

var traceparent = regexp.MustCompile(`(?s)^([0-9a-f]{2})-([0-9a-f]{32})-([0-9a-f]{16})-[0-9a-f]([0-9a-f])(-.*)?$`)

func FuzzReadParent(f *testing.F) {
	for _, seed := range []string{
		"", "00-" + ids + "-01", "00-" + ids + "-00", "00-" + ids + "-03", "01-" + ids + "-01-more", "00-" + ids + "-01-more", "00-" + ids + "-011",
		"ff-" + ids + "-01", "00-" + strings.ToUpper(ids) + "-01", "00-" + strings.Repeat("z", 49) + "-01", fmt.Sprintf("00-%032d-%016d-01", 0, 1),
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, m := readParent([]byte(text)), traceparent.FindStringSubmatch(text)
		valid := m != nil && m[1] != "ff" && (m[1] != "00" || m[5] == "") && strings.Trim(m[2], "0") != "" && strings.Trim(m[3], "0") != ""
		if got.IsValid() != valid {
			t.Fatalf("%q: valid is %v, want %v", text, got.IsValid(), valid)
		}
		if valid && (got.TraceID().String() != m[2] || got.SpanID().String() != m[3] || got.IsSampled() != strings.ContainsAny(m[4], "13579bdf")) {
			t.Errorf("%q was read as %v", text, got)
		}
	})
}

func TestOnlyAValidParentDecides(t *testing.T) {
	for _, c := range []struct {
		sampler Sampler
		parent  string
		want    bool
	}{
		{Sampler{0, true}, "00-" + ids + "-01", true},
		{Sampler{1, true}, "00-" + ids + "-00", false},
		{Sampler{0, false}, "00-" + ids + "-01", false},
		{Sampler{1, false}, "00-" + ids + "-00", true},
		{Sampler{0, true}, "00-" + strings.Repeat("z", 49) + "-01", false},
		{Sampler{1, true}, "ff-" + ids + "-00", true},
		{Sampler{1, true}, "", true},
	} {
		if got := c.sampler.samples(readParent([]byte(c.parent))); got != c.want {
			t.Errorf("%+v samples %q: %v, want %v", c.sampler, c.parent, got, c.want)
		}
	}
}

func TestARatioKeepsTheTracesThatTheSDKKeeps(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		ratio := random.Float64()
		parent := readParent(fmt.Appendf(nil, "00-%016x%016x-0000000000000001-00", random.Uint64(), random.Uint64()))
		want := sdk.TraceIDRatioBased(ratio).ShouldSample(sdk.SamplingParameters{ParentContext: t.Context(), TraceID: parent.TraceID()})
		if got := (Sampler{Ratio: ratio}).samples(parent); got != (want.Decision == sdk.RecordAndSample) {
			t.Fatalf("at %v, %s is sampled: %v", ratio, parent.TraceID(), got)
		}
	}
}
