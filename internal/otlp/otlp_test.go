package otlp

import (
	"bytes"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"testing"
	"time"

	trace "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/proto"

	"github.com/portside-db/portside/internal/loadtest/result"
)

func span(traceID, id, parent, name string, startMicros, micros int64) Span {
	s := Span{Trace: traceID, ID: id, Parent: parent, Name: name, Start: time.UnixMicro(startMicros), Duration: time.Duration(micros) * time.Microsecond}
	if id == "request" {
		s.Attributes = map[string]string{"db.operation.name": name}
	}
	return s
}

func TestStepsAreMeansOverWholeTraces(t *testing.T) {
	failed := span("failed", "request", "", "MGET", 0, 9999)
	failed.Attributes["error.type"] = "refused"
	got := Steps([]Span{
		span("1", "c", "a", "store read", 20, 30), span("1", "a", "request", "owner read", 10, 50),
		span("1", "b", "request", "owner read", 20, 70), span("1", "request", "", "MGET", 0, 100),
		span("2", "request", "the application's", "MGET", 1000, 200), span("2", "a", "request", "owner read", 1030, 90),
		span("3", "request", "", "MSET", 0, 50), span("3", "b", "request", "owner commit", 30, 10), span("3", "a", "request", "owner propose", 5, 20),
		span("torn", "request", "", "MGET", 0, 9999), span("torn", "c", "lost", "store read", 0, 9999), failed,
	})
	at := func(name string, depth int, start, duration float64) result.Step {
		return result.Step{Name: name, Depth: depth, StartMicros: start, DurationMicros: duration}
	}
	want := []result.Timeline{
		{Request: "MGET", Traces: 2, Steps: []result.Step{at("MGET", 0, 0, 150), at("owner read", 1, 20, 70), at("store read", 2, 20, 30)}},
		{Request: "MSET", Traces: 1, Steps: []result.Step{at("MSET", 0, 0, 50), at("owner propose", 1, 5, 20), at("owner commit", 1, 30, 10)}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestStepsLeaveOutWhatIsRare(t *testing.T) {
	spans := slices.Repeat([]Span{span("0", "a", "request", "owner propose", 0, 1)}, 5)
	for i := range 20 {
		spans = append(spans, span(fmt.Sprint(i), "request", "", "MGET", 0, 1))
	}
	if got := Steps(spans); len(got) != 1 || got[0].Traces != 20 || len(got[0].Steps) != 1 {
		t.Errorf("got %+v", got)
	}
}

func exportOf(t testing.TB, spans int) []byte {
	one := &trace.Span{TraceId: []byte{1}, SpanId: []byte{2}, Name: "GET", StartTimeUnixNano: 5, EndTimeUnixNano: 12}
	scope := &trace.ScopeSpans{Spans: slices.Repeat([]*trace.Span{one}, spans)}
	body, err := proto.Marshal(&trace.TracesData{ResourceSpans: []*trace.ResourceSpans{{ScopeSpans: []*trace.ScopeSpans{scope}}}})
	if err != nil {
		t.Fatal(err)
	}
	return body
}

func TestReceiverIsBounded(t *testing.T) {
	r, err := Listen(5)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	post := func(body []byte, want int) {
		t.Helper()
		response, err := http.Post(r.URL+"/v1/traces", "application/x-protobuf", bytes.NewReader(body))
		if err != nil {
			t.Fatal(err)
		}
		if _ = response.Body.Close(); response.StatusCode != want {
			t.Errorf("status %d, want %d", response.StatusCode, want)
		}
	}
	post([]byte("junk"), http.StatusBadRequest)
	for range 2 {
		for range 3 {
			post(exportOf(t, 3), http.StatusOK)
		}
		if got := r.Take(); len(got) != 5 || got[0].Trace != "01" || got[0].ID != "02" || got[0].Duration != 7 {
			t.Errorf("it kept %+v", got)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(exportOf(f, 2))
	f.Fuzz(func(t *testing.T, body []byte) {
		spans, _ := Decode(body)
		for _, timeline := range Steps(spans) {
			if len(timeline.Steps) == 0 || len(timeline.Steps) > len(spans) {
				t.Errorf("%d spans gave %+v", len(spans), timeline)
			}
		}
	})
}
