// Package telemetry exports traces and metrics over OTLP, as the standard OTEL_* variables say.
//
// Begin at Start. settings.go reads the variables.
package telemetry

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	bridge "go.opentelemetry.io/contrib/bridges/prometheus"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetricgrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracegrpc"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"

	"github.com/portside-db/portside/internal/tracing"
)

// flushTime bounds how long a stop waits for a collector.
const flushTime = 2 * time.Second

// Telemetry is one sidecar's exporters.
type Telemetry struct {
	// Tracer is nil unless traces are exported.
	Tracer *tracing.Tracer
	stops  []func(context.Context) error

	log      *slog.Logger
	warnedAt atomic.Int64
}

// Start begins to export, for the sidecar with this name, if any, and the store with this db.system.name.
func Start(name, system string, metrics prometheus.Gatherer, log *slog.Logger) (_ *Telemetry, err error) {
	s, err := readSettings(os.Getenv)
	t := &Telemetry{log: log}
	if err != nil || s.traces == "" && s.metrics == "" {
		return t, err
	}
	if name == "" {
		name = rand.Text()
	}
	ctx := context.Background()
	self, err := resource.New(ctx, resource.WithTelemetrySDK(),
		resource.WithAttributes(attribute.String("service.name", "portside"), attribute.String("service.instance.id", name)), resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("OTEL_RESOURCE_ATTRIBUTES must be name=value pairs with commas between: %w", err)
	}
	if s.traces != "" {
		err = t.exportTraces(ctx, s, self, system)
	}
	if err == nil && s.metrics != "" {
		err = t.exportMetrics(ctx, s, self, metrics)
	}
	if err != nil {
		t.Stop()
		return nil, fmt.Errorf("OpenTelemetry: %w", err)
	}
	return t, nil
}

func (t *Telemetry) exportTraces(ctx context.Context, s settings, self *resource.Resource, system string) (err error) {
	out := spanExporter{Telemetry: t}
	if s.traces == overGRPC {
		out.SpanExporter, err = otlptracegrpc.New(ctx)
	} else {
		out.SpanExporter, err = otlptracehttp.New(ctx)
	}
	if err != nil {
		return err
	}
	provider := trace.NewTracerProvider(trace.WithSpanProcessor(&bursts{SpanProcessor: trace.NewBatchSpanProcessor(out)}), trace.WithResource(self), trace.WithSampler(trace.AlwaysSample()))
	t.Tracer, t.stops = tracing.New(provider, s.sampler, system), append(t.stops, provider.Shutdown)
	return nil
}

// exportMetrics sends what /metrics shows, under the same names.
func (t *Telemetry) exportMetrics(ctx context.Context, s settings, self *resource.Resource, metrics prometheus.Gatherer) (err error) {
	out := metricExporter{Telemetry: t}
	if s.metrics == overGRPC {
		out.Exporter, err = otlpmetricgrpc.New(ctx)
	} else {
		out.Exporter, err = otlpmetrichttp.New(ctx)
	}
	if err != nil {
		return err
	}
	reader := metric.NewPeriodicReader(out, metric.WithProducer(bridge.NewMetricProducer(bridge.WithGatherer(metrics))))
	t.stops = append(t.stops, metric.NewMeterProvider(metric.WithReader(reader), metric.WithResource(self)).Shutdown)
	return nil
}

// Stop sends what is left, of each signal by itself, so that one that hangs costs the other nothing.
func (t *Telemetry) Stop() {
	ctx, cancel := context.WithTimeout(context.Background(), flushTime)
	defer cancel()
	var stopping sync.WaitGroup
	for _, stop := range t.stops {
		stopping.Go(func() { t.warn(stop(ctx)) })
	}
	stopping.Wait()
}

// warn logs at most once a minute. The SDK would print each failure past the sidecar's log.
func (t *Telemetry) warn(err error) {
	if now, last := time.Now().Unix(), t.warnedAt.Load(); err != nil && now-last >= 60 && t.warnedAt.CompareAndSwap(last, now) {
		t.log.Warn("cannot export telemetry", "error", err)
	}
}

type spanExporter struct {
	trace.SpanExporter
	*Telemetry
}

func (e spanExporter) ExportSpans(ctx context.Context, spans []trace.ReadOnlySpan) error {
	e.warn(e.SpanExporter.ExportSpans(ctx, spans))
	return nil
}

type metricExporter struct {
	metric.Exporter
	*Telemetry
}

func (e metricExporter) Export(ctx context.Context, metrics *metricdata.ResourceMetrics) error {
	e.warn(e.Exporter.Export(ctx, metrics))
	return nil
}
