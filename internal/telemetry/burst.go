package telemetry

import (
	"context"
	"sync"
	"time"

	"go.opentelemetry.io/otel/sdk/trace"
)

const (
	burstSpans = 256
	burstWait  = 250 * time.Millisecond
)

// bursts hands ended spans on many at a time. The SDK's processor wakes a thread for
// each that it gets, which costs the event loop more than the span did.
type bursts struct {
	trace.SpanProcessor
	mu struct {
		sync.Mutex
		ended []trace.ReadOnlySpan
	}
}

// OnEnd implements trace.SpanProcessor.
func (b *bursts) OnEnd(span trace.ReadOnlySpan) {
	b.mu.Lock()
	b.mu.ended = append(b.mu.ended, span)
	n := len(b.mu.ended)
	b.mu.Unlock()
	switch n {
	case 1:
		time.AfterFunc(burstWait, b.flush)
	case burstSpans:
		b.flush()
	}
}

func (b *bursts) flush() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, span := range b.mu.ended {
		b.SpanProcessor.OnEnd(span)
	}
	clear(b.mu.ended)
	b.mu.ended = b.mu.ended[:0]
}

// Shutdown implements trace.SpanProcessor.
func (b *bursts) Shutdown(ctx context.Context) error {
	b.flush()
	return b.SpanProcessor.Shutdown(ctx)
}
