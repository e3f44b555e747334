package latency

import (
	"testing"
	"time"
)

func TestABucketIncludesItsBound(t *testing.T) {
	var all Histogram
	want := Histogram{}
	for i, bound := range Bounds {
		var h Histogram
		h.Add(bound)
		h.Add(bound + time.Nanosecond)
		if h.Counts[i] != 1 || h.Counts[i+1] != 1 {
			t.Errorf("around %v, the counts are %v", bound, h.Counts)
		}
		all.Merge(&h)
		want.Counts[i]++
		want.Counts[i+1]++
		want.Sum += 2*bound + time.Nanosecond
	}
	if all != want {
		t.Errorf("merged, they are %v, want %v", all, want)
	}
}
