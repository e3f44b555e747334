package load

import (
	"math"
	"time"
)

const bucketsPerDoubling = 128

// Histogram counts durations of up to a minute, to within 0.3%.
type Histogram struct {
	buckets [36 * bucketsPerDoubling]int
	count   int
}

func (h *Histogram) add(d time.Duration, times int) {
	bucket := int(math.Log2(float64(max(d, 1))) * bucketsPerDoubling)
	h.buckets[min(bucket, len(h.buckets)-1)] += times
	h.count += times
}

// Merge counts all that other has.
func (h *Histogram) Merge(other *Histogram) {
	for bucket, n := range other.buckets[:] {
		h.buckets[bucket] += n
	}
	h.count += other.count
}

// Millis returns a quantile in milliseconds.
func (h *Histogram) Millis(q float64) float64 {
	remaining := max(1, int(math.Ceil(q*float64(h.count))))
	for bucket, n := range h.buckets[:] {
		if remaining -= n; remaining <= 0 {
			return math.Exp2((float64(bucket)+0.5)/bucketsPerDoubling) / float64(time.Millisecond)
		}
	}
	return 0
}
