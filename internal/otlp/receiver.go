// Package otlp receives the spans of sidecars on loopback, and says where their time went.
package otlp

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	maxBodyBytes = 8 << 20
	requestTime  = 30 * time.Second
)

// Receiver is an OTLP/HTTP endpoint. It keeps spans, and discards metrics.
type Receiver struct {
	// URL is the value for OTEL_EXPORTER_OTLP_ENDPOINT.
	URL      string
	server   *http.Server
	maxSpans int

	mu struct {
		sync.Mutex
		spans []Span
	}
}

// Listen starts a receiver that holds up to maxSpans. While it is full, which with 0 is
// always, it accepts requests without decoding them.
func Listen(maxSpans int) (*Receiver, error) {
	listener, err := (&net.ListenConfig{}).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("cannot listen for spans: %w", err)
	}
	r, mux := &Receiver{URL: "http://" + listener.Addr().String(), maxSpans: maxSpans}, http.NewServeMux()
	mux.HandleFunc("POST /v1/traces", r.collect)
	mux.HandleFunc("POST /v1/metrics", discard)
	r.server = &http.Server{Handler: http.MaxBytesHandler(mux, maxBodyBytes), ReadTimeout: requestTime, WriteTimeout: requestTime}
	go func() { _ = r.server.Serve(listener) }()
	return r, nil
}

// Env returns the variables with which a sidecar promptly sends r this share of its requests, and no metrics.
func (r *Receiver) Env(ratio float64) []string {
	return []string{
		"OTEL_SDK_DISABLED=false", "OTEL_TRACES_EXPORTER=otlp", "OTEL_METRICS_EXPORTER=none",
		"OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=" + r.URL + "/v1/traces",
		"OTEL_EXPORTER_OTLP_TRACES_PROTOCOL=http/protobuf", "OTEL_EXPORTER_OTLP_TRACES_COMPRESSION=none",
		"OTEL_TRACES_SAMPLER=traceidratio", fmt.Sprint("OTEL_TRACES_SAMPLER_ARG=", ratio), "OTEL_BSP_SCHEDULE_DELAY=200",
	}
}

// Take returns the spans that have arrived since the last call.
func (r *Receiver) Take() []Span {
	r.mu.Lock()
	defer r.mu.Unlock()
	spans := r.mu.spans
	r.mu.spans = nil
	return spans
}

// Close stops the receiver. A sidecar sends its last spans as it stops, so stop that first.
func (r *Receiver) Close() { _ = r.server.Close() }

func (r *Receiver) collect(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	full := len(r.mu.spans) >= r.maxSpans
	r.mu.Unlock()
	if full {
		discard(w, request)
		return
	}
	var spans []Span
	body, err := io.ReadAll(request.Body)
	if err == nil {
		spans, err = Decode(body)
	}
	r.mu.Lock()
	r.mu.spans = append(r.mu.spans, spans[:min(len(spans), r.maxSpans-len(r.mu.spans))]...)
	r.mu.Unlock()
	answer(w, err)
}

func discard(w http.ResponseWriter, request *http.Request) {
	_, err := io.Copy(io.Discard, request.Body)
	answer(w, err)
}

func answer(w http.ResponseWriter, err error) {
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/x-protobuf")
}
