package loadtest

import (
	"fmt"

	"github.com/portside-db/portside/internal/loadtest/result"
)

// Excesses tells each case in which port's throughput is further below simple's than the limit, a share.
// It goes by the median over the rounds of their ratio, and leaves out other binaries.
func Excesses(run *result.Run, limit float64) (lines []string) {
	judged := map[[2]string]bool{}
	for _, t := range run.Targets {
		for _, b := range run.Targets {
			judged[[2]string{t.Name, b.Name}] = t.Kind == port && b.Kind == simple && t.Sidecars == b.Sidecars && t.Variant == b.Variant && t.Binary == ""
		}
	}
	for _, r := range run.Ratios {
		if judged[[2]string{r.Target, r.Baseline}] && r.Throughput.Median < 1-limit {
			lines = append(lines, fmt.Sprintf("%s (%s) is %.1f%% below simple in throughput; the limit is %.4g%%.",
				r.Target, skewName(r.Skew), 100*(1-r.Throughput.Median), 100*limit))
		}
	}
	return lines
}
