package loadtest

import (
	"fmt"
	"os"
	"strings"

	"github.com/portside-db/portside/internal/loadtest/result"
)

var readPaths = []string{"one_round", "waited", "ordered", "unguarded"}

// counters are sums of metrics over sidecars.
type counters map[string]float64

// add adds the sidecars' present values, or subtracts them.
func (c counters) add(r *relay, sign float64) error {
	for _, sidecar := range r.processes {
		samples, err := sidecar.Metrics()
		if err != nil {
			return fmt.Errorf("metrics of %s: %w", sidecar, err)
		}
		for name, value := range samples {
			c[name] += sign * value
		}
	}
	return nil
}

// account says what the sidecars did and spent in the rounds.
func (e *entrant) account() {
	if len(e.processes) == 0 {
		return
	}
	e.ReadPaths = map[string]float64{}
	for _, path := range readPaths {
		e.ReadPaths[path] = e.spent[fmt.Sprintf("portside_reads_total{path=%q}", path)]
	}
	// Only the end of a link that dialled counts its bytes.
	peerBytes := e.spent[`portside_peer_bytes_total{direction="sent"}`] + e.spent[`portside_peer_bytes_total{direction="received"}`]
	e.Cost = &result.Cost{
		CPUMicrosPerRequest: max(0, 1e6*e.spent["process_cpu_seconds_total"]/float64(e.served)),
		PeerBytesPerRequest: peerBytes / float64(e.served),
	}
	for _, sidecar := range e.processes {
		e.Cost.PeakRSSBytes = max(e.Cost.PeakRSSBytes, peakResidentBytes(sidecar.Pid()))
	}
}

// peakResidentBytes is 0 without Linux's /proc.
func peakResidentBytes(pid int) int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kib int64
	_, _ = fmt.Sscan(rest, &kib)
	return kib << 10
}
