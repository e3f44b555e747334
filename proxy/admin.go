package proxy

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/portside-db/portside/adapters/scylla"
	"github.com/portside-db/portside/internal/status"
	"github.com/portside-db/portside/proxy/internal/front"
	"github.com/portside-db/portside/proxy/internal/owner"
)

func (s *Sidecar) newAdminServer(profiling bool) *http.Server {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		prometheus.CollectorFunc(s.collect),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.Handle("GET /healthz", s.probe(func() error { return nil }))
	mux.Handle("GET /readyz", s.probe(s.node.ready))
	mux.HandleFunc("GET /status", func(w http.ResponseWriter, _ *http.Request) {
		var view status.Sidecar
		s.loop.Call(func() { view = s.node.status() })
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(view)
	})
	if profiling {
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	const timeout = 10 * time.Second
	return &http.Server{
		Handler: mux, ReadTimeout: timeout, WriteTimeout: timeout,
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
}

// probe answers 200 when the loop finds that condition holds, and else 503 with the cause.
func (s *Sidecar) probe(condition func() error) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		if err := s.ask(condition); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = fmt.Fprintln(w, "ok")
	}
}

func newDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("portside_"+name, help, labels, nil)
}

var (
	readsDesc    = newDesc("reads_total", "Reads answered by this front, by the path that they took.", "path")
	writesDesc   = newDesc("writes_total", "Writes answered by this front, by the path that they took.", "path")
	failuresDesc = newDesc("failures_total", "Requests that this front refused, or whose outcome it does not know.")
	lagDesc      = newDesc("frontier_lag_seconds", "How far the frontier was behind the clock when a read began.")
	barriersDesc = newDesc("barriers_total", "CQL statements that held whole tables still at every owner.")
	movedDesc    = newDesc("pages_moved_forward_total", "CQL pages that were read at a later stamp than the page before.")
	omittedDesc  = newDesc("omitted_writes_total", "Writes that this owner did not send, because a later one of their turn overwrote them.")
	clientsDesc  = newDesc("connections", "Open application connections.")
	patchedDesc  = newDesc("window_reads_total", "Reads that this owner answered from before-images.")
	windowDesc   = newDesc("window_bytes", "Memory that this owner's window holds.")
	sharesDesc   = newDesc("shares_held", "Shares of the keys that this sidecar owns now; more than its own after a take-over.")
	pendingDesc  = newDesc("pending_operations", "Operations that wait for their turn at this owner, or have it.")
)

// collect copies the counts off the loop, which keeps atomics out of the data path.
func (s *Sidecar) collect(out chan<- prometheus.Metric) {
	var (
		f               front.Stats
		o               owner.Stats
		c               scylla.Stats
		clients, shares int
	)
	s.loop.Call(func() {
		f, clients = s.node.era.front.Stats(), s.node.listener.Clients()
		if cql, ok := s.node.backend.(cqlBackend); ok {
			c = cql.Stats()
		}
		o.Patched, shares = s.node.patched, len(s.node.era.tenures)
		for _, t := range s.node.era.tenures {
			held := t.owner.Stats()
			o.Patched, o.WindowBytes, o.Pending = o.Patched+held.Patched, o.WindowBytes+held.WindowBytes, o.Pending+held.Pending
		}
	})
	counter := func(desc *prometheus.Desc, n uint64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(n), labels...)
	}
	gauge := func(desc *prometheus.Desc, n int64) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(n))
	}
	counter(readsDesc, f.ReadsOneRound, "one_round")
	counter(readsDesc, f.ReadsWaited, "waited")
	counter(readsDesc, f.ReadsOrdered, "ordered")
	counter(writesDesc, f.WritesSimple, "simple")
	counter(writesDesc, f.WritesOrdered, "ordered")
	counter(readsDesc, c.UnguardedReads+f.ReadsUnguarded, "unguarded")
	counter(writesDesc, c.UnguardedWrites+f.WritesUnguarded, "unguarded")
	counter(barriersDesc, c.Barriers)
	counter(movedDesc, c.PagesMovedForward)
	counter(omittedDesc, c.OmittedWrites)
	counter(failuresDesc, f.Failures)
	counter(patchedDesc, o.Patched)
	reads, buckets := uint64(0), map[float64]uint64{}
	for i, n := range f.Lag {
		if reads += n; i < len(front.LagBounds) {
			buckets[front.LagBounds[i].Seconds()] = reads
		}
	}
	out <- prometheus.MustNewConstHistogram(lagDesc, reads, f.LagSum.Seconds(), buckets)
	gauge(clientsDesc, int64(clients))
	gauge(sharesDesc, int64(shares))
	gauge(windowDesc, o.WindowBytes)
	gauge(pendingDesc, int64(o.Pending))
}
