// Package tracing makes OpenTelemetry spans for the requests that are sampled. For
// the others it has only nil spans, which cost a comparison and allocate nothing.
//
// Start at Tracer.Begin. Package telemetry exports the spans.
package tracing

import (
	"context"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
)

// Tracer begins traces. A nil one begins none.
type Tracer struct {
	tracer  trace.Tracer
	sampler Sampler
	system  attribute.KeyValue
}

// New returns a tracer for a db.system.name. The provider must keep every span that it is given.
func New(provider trace.TracerProvider, sampler Sampler, system string) *Tracer {
	return &Tracer{provider.Tracer("github.com/portside-db/portside"), sampler, attribute.String("db.system.name", system)}
}

// Span is a span that is being recorded. All methods accept nil.
type Span struct {
	tracer *Tracer
	span   trace.Span
}

// Context names a span to another sidecar: the trace's id, and then the span's.
type Context [24]byte

// Begin returns the span of an application's request, or nil. parent is a W3C traceparent, or empty.
func (t *Tracer) Begin(operation string, parent []byte) *Span {
	if t == nil {
		return nil
	}
	remote := readParent(parent)
	if !t.sampler.samples(remote) {
		return nil
	}
	ctx := trace.ContextWithSpanContext(context.Background(), remote)
	return t.start(ctx, operation, trace.SpanKindServer, t.system, attribute.String("db.operation.name", operation))
}

// Join returns a child of another sidecar's span.
func (t *Tracer) Join(parent Context, name string) *Span {
	if t == nil {
		return nil
	}
	remote := trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: trace.TraceID(parent[:16]), SpanID: trace.SpanID(parent[16:]), TraceFlags: trace.FlagsSampled, Remote: true,
	})
	return t.start(trace.ContextWithSpanContext(context.Background(), remote), name, trace.SpanKindServer)
}

func (t *Tracer) start(ctx context.Context, name string, kind trace.SpanKind, attributes ...attribute.KeyValue) *Span {
	_, span := t.tracer.Start(ctx, name, trace.WithSpanKind(kind), trace.WithAttributes(attributes...))
	return &Span{t, span}
}

// Call returns the span of a request to an owner.
func (s *Span) Call(kind string, share int) *Span {
	if s == nil {
		return nil
	}
	return s.child("owner "+kind, attribute.Int("portside.share", share))
}

// Store returns the span of a call to the store.
func (s *Span) Store(what string, keys int) *Span {
	if s == nil {
		return nil
	}
	return s.child("store "+what, s.tracer.system, attribute.Int("portside.keys", keys))
}

func (s *Span) child(name string, attributes ...attribute.KeyValue) *Span {
	return s.tracer.start(trace.ContextWithSpan(context.Background(), s.span), name, trace.SpanKindClient, attributes...)
}

// Context returns what another sidecar needs to Join a span that is not nil.
func (s *Span) Context() (c Context) {
	ids := s.span.SpanContext()
	traceID, spanID := ids.TraceID(), ids.SpanID()
	copy(c[copy(c[:], traceID[:]):], spanID[:])
	return c
}

// Summary is what is known of a request once it has ended.
type Summary struct {
	Mode, Path               string
	Stamp                    uint64
	Rounds, WindowHits, Keys int
}

// Describe records the summary.
func (s *Span) Describe(of Summary) {
	if s != nil {
		s.span.SetAttributes(
			attribute.String("portside.mode", of.Mode), attribute.String("portside.path", of.Path), attribute.Int64("portside.stamp", int64(of.Stamp)),
			attribute.Int("portside.rounds", of.Rounds), attribute.Int("portside.window_hits", of.WindowHits), attribute.Int("portside.keys", of.Keys),
		)
	}
}

// End ends the span. A failure is named by its kind alone, since its text may quote a key.
func (s *Span) End(failure string) {
	if s == nil {
		return
	}
	if failure != "" {
		s.span.SetAttributes(attribute.String("error.type", failure))
		s.span.SetStatus(codes.Error, failure)
	}
	s.span.End()
}
