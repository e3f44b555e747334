package e2e

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"

	metricservice "go.opentelemetry.io/proto/otlp/collector/metrics/v1"
	traceservice "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/portside-db/portside/internal/otlp"
)

// setOTel replaces the OTEL_* variables of the sidecars that the test starts.
func setOTel(t *testing.T, variables ...string) {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "OTEL_") {
			t.Setenv(name, "")
		}
	}
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
}

// receive has the sidecars that the test starts send all their spans to a receiver.
func receive(t *testing.T, variables ...string) *otlp.Receiver {
	receiver, err := otlp.Listen(1 << 16)
	must(t, err)
	t.Cleanup(receiver.Close)
	setOTel(t, append(receiver.Env(1), variables...)...)
	return receiver
}

// A wiretap is a collector that keeps the bytes of all exports. Joined, they are one export.
type wiretap struct {
	mu     sync.Mutex
	byPath map[string][]byte
}

const tracesPath, metricsPath = "/v1/traces", "/v1/metrics"

func (w *wiretap) keep(path string, body []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.byPath[path] = append(w.byPath[path], body...)
}

func (w *wiretap) exported(path string) []byte {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.byPath[path]
}

// startWiretap has the sidecars that the test starts export to a wiretap.
func startWiretap(t *testing.T, protocol string) *wiretap {
	w := &wiretap{byPath: map[string][]byte{}}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	setOTel(t, "OTEL_EXPORTER_OTLP_PROTOCOL="+protocol, "OTEL_EXPORTER_OTLP_ENDPOINT=http://"+listener.Addr().String(),
		"OTEL_BSP_SCHEDULE_DELAY=50", "OTEL_METRIC_EXPORT_INTERVAL=500")
	if protocol == "grpc" {
		server := grpc.NewServer()
		traceservice.RegisterTraceServiceServer(server, tracesOverGRPC{tap: w})
		metricservice.RegisterMetricsServiceServer(server, metricsOverGRPC{tap: w})
		go func() { _ = server.Serve(listener) }()
		t.Cleanup(server.Stop)
		return w
	}
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: w, ReadTimeout: patience}}
	server.Start()
	t.Cleanup(server.Close)
	return w
}

func (w *wiretap) ServeHTTP(_ http.ResponseWriter, request *http.Request) {
	if body, err := io.ReadAll(request.Body); err == nil {
		w.keep(request.URL.Path, body)
	}
}

type tracesOverGRPC struct {
	traceservice.UnimplementedTraceServiceServer
	tap *wiretap
}

func (s tracesOverGRPC) Export(_ context.Context, request *traceservice.ExportTraceServiceRequest) (*traceservice.ExportTraceServiceResponse, error) {
	body, err := proto.Marshal(request)
	s.tap.keep(tracesPath, body)
	return &traceservice.ExportTraceServiceResponse{}, err
}

type metricsOverGRPC struct {
	metricservice.UnimplementedMetricsServiceServer
	tap *wiretap
}

func (s metricsOverGRPC) Export(_ context.Context, request *metricservice.ExportMetricsServiceRequest) (*metricservice.ExportMetricsServiceResponse, error) {
	body, err := proto.Marshal(request)
	s.tap.keep(metricsPath, body)
	return &metricservice.ExportMetricsServiceResponse{}, err
}
