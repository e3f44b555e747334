package check

import (
	"strings"
	"sync/atomic"
	"testing"

	"github.com/alicebob/miniredis/v2"

	"github.com/portside-db/portside/internal/history"
)

// Only the last reads can see this loss, since it follows the workload's last request.
func TestLossAfterTheLastWriteIsFound(t *testing.T) {
	for _, level := range []Level{Serial, Causal} {
		m := miniredis.RunT(t)
		o := counted(Options{Level: level}, m.Addr())
		o.MaxOps = 300
		var requests atomic.Int64
		o.Observe = func(error) {
			if requests.Add(1) == int64(o.MaxOps) {
				m.FlushAll()
			}
		}
		if r := mustRun(t, o); r.Anomalies == 0 {
			t.Errorf("%s: %s", level, report(t, r))
		}
	}
}

func TestStopEndsAWorkloadWithAVerdict(t *testing.T) {
	stop := make(chan struct{})
	o := counted(Options{Stop: stop}, miniredis.RunT(t).Addr())
	o.MaxOps = maxOps
	var requests atomic.Int64
	o.Observe = func(error) {
		if requests.Add(1) == 2*minOps {
			close(stop)
		}
	}
	if r := mustRun(t, o); r.Ops > 3*minOps || !strings.Contains(report(t, r), "No anomalies") {
		t.Error(report(t, r))
	}
}

func TestRestartMakesANewProcess(t *testing.T) {
	addr := miniredis.RunT(t).Addr()
	counts := []int{0, 0, 0, 1, 1, 1} // before and after each of three requests
	o, err := Options{Addrs: []string{addr, addr}, Restarts: func(int) (n int) {
		n, counts = counts[0], counts[1:]
		return n
	}}.withDefaults()
	if err != nil {
		t.Fatal(err)
	}
	w := newRun(o, "", redisEndpoints(o, "")).newWorker(0, 0, nil)
	processes := map[int]bool{1: true} // that of the other address
	for range 3 {
		w.sendAlone(t.Context(), history.Op{Reads: []history.Access{{Key: "k"}}})
		processes[w.ops[len(w.ops)-1].Process] = true
	}
	if len(processes) != 4 {
		t.Errorf("requests before, during and after a restart share a process: %+v", w.ops)
	}
}
