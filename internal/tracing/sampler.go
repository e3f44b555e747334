package tracing

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math/rand/v2"

	"go.opentelemetry.io/otel/trace"
)

// Sampler decides which requests are traced. The SDK's own allocates for each that it turns down.
type Sampler struct {
	// Ratio is the share of requests that are traced.
	Ratio float64
	// FollowsParent leaves the decision to a request's own trace context, if it has one.
	FollowsParent bool
}

func (s Sampler) samples(parent trace.SpanContext) bool {
	switch {
	case !parent.IsValid():
		return rand.Float64() < s.Ratio
	case s.FollowsParent:
		return parent.IsSampled()
	}
	// Every service with this ratio then keeps the same traces.
	id := parent.TraceID()
	return binary.BigEndian.Uint64(id[8:])>>1 < uint64(s.Ratio*(1<<63))
}

// readParent reads a W3C traceparent without allocating: version, trace id, span id and flags, in
// lower-case hex with dashes between. Only later versions may have more. Anything else is no parent.
func readParent(text []byte) trace.SpanContext {
	var (
		version, flags [1]byte
		traceID        trace.TraceID
		spanID         trace.SpanID
		more           bool
	)
	for _, into := range [...][]byte{version[:], traceID[:], spanID[:], flags[:]} {
		var field []byte
		field, text, more = bytes.Cut(text, []byte("-"))
		if len(field) != 2*len(into) || bytes.ContainsAny(field, "ABCDEF") {
			return trace.SpanContext{}
		}
		if _, err := hex.Decode(into, field); err != nil {
			return trace.SpanContext{}
		}
	}
	if version[0] == 0xff || version[0] == 0 && more || !traceID.IsValid() || !spanID.IsValid() {
		return trace.SpanContext{}
	}
	return trace.NewSpanContext(trace.SpanContextConfig{
		TraceID: traceID, SpanID: spanID, TraceFlags: trace.TraceFlags(flags[0]) & trace.FlagsSampled, Remote: true,
	})
}
