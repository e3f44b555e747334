package otlp

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"time"

	common "go.opentelemetry.io/proto/otlp/common/v1"
	trace "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"
)

// Span is a span as a collector sees it.
type Span struct {
	// Trace, ID and Parent are in hex. Parent is empty at the root of a trace.
	Trace, ID, Parent string
	Name              string
	// Instance is the service.instance.id of the sidecar that made the span.
	Instance   string
	Start      time.Time
	Duration   time.Duration
	Attributes map[string]string
}

// Decode returns the spans of an export request.
func Decode(body []byte) (spans []Span, err error) {
	var data trace.TracesData // which is the request on the wire, without its service
	if err := proto.Unmarshal(body, &data); err != nil {
		return nil, fmt.Errorf("not an OTLP request with traces: %w", err)
	}
	for _, resource := range data.GetResourceSpans() {
		instance := attributes(resource.GetResource().GetAttributes())["service.instance.id"]
		for _, scope := range resource.GetScopeSpans() {
			for _, s := range scope.GetSpans() {
				start, end := time.Unix(0, int64(s.GetStartTimeUnixNano())), time.Unix(0, int64(s.GetEndTimeUnixNano()))
				spans = append(spans, Span{
					Trace: hex.EncodeToString(s.GetTraceId()), ID: hex.EncodeToString(s.GetSpanId()), Parent: hex.EncodeToString(s.GetParentSpanId()),
					Name: s.GetName(), Instance: instance, Start: start, Duration: max(0, end.Sub(start)), Attributes: attributes(s.GetAttributes()),
				})
			}
		}
	}
	return spans, nil
}

// attributes keeps strings and integers, which are all that Portside sends.
func attributes(list []*common.KeyValue) map[string]string {
	texts := make(map[string]string, len(list))
	for _, pair := range list {
		switch value := pair.GetValue().GetValue().(type) {
		case *common.AnyValue_StringValue:
			texts[pair.GetKey()] = value.StringValue
		case *common.AnyValue_IntValue:
			texts[pair.GetKey()] = strconv.FormatInt(value.IntValue, 10)
		}
	}
	return texts
}
