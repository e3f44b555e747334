package proxy

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/portside-db/portside/internal/status"
)

func (s *Sidecar) newAdminServer(registry *prometheus.Registry, profiling bool) *http.Server {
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
