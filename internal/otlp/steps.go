package otlp

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/loadtest/result"
)

// rareShare is the share of requests below which a step is no part of their usual course.
const rareShare = 0.1

// IsRequest reports whether s is the span of an application's request.
func (s Span) IsRequest() bool { return s.Attributes["db.operation.name"] != "" }

// Steps returns a timeline, without its Target, for each name of a request, in the order of
// the names. Spans with the same name under the same step, such as one per owner, are one step.
// It leaves out requests that failed, traces that lack a parent, and rare steps.
func Steps(spans []Span) (timelines []result.Timeline) {
	traces := map[string][]Span{}
	for _, s := range spans {
		traces[s.Trace] = append(traces[s.Trace], s)
	}
	var all step
	for _, trace := range traces {
		requests, children := link(trace)
		for i, request := range requests {
			if request.Attributes["error.type"] == "" {
				all.child(request.Name).add(request, &requests[i], children)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(all.children)) {
		root := all.children[name]
		timelines = append(timelines, result.Timeline{Request: name, Traces: root.requests, Steps: root.list(nil, 0, root.requests)})
	}
	return timelines
}

// link returns the requests of a trace, and its other spans by parent; or nothing, if it is not whole.
func link(trace []Span) (requests []Span, children map[string][]Span) {
	ids, children := map[string]bool{}, map[string][]Span{}
	for _, s := range trace {
		ids[s.ID] = true
	}
	for _, s := range trace {
		switch {
		case s.IsRequest():
			requests = append(requests, s)
		case ids[s.Parent]:
			children[s.Parent] = append(children[s.Parent], s)
		default:
			return nil, nil
		}
	}
	return requests, children
}

// step sums the spans at one place.
type step struct {
	name            string
	spans, requests int
	start, duration time.Duration
	lastRequest     *Span
	children        map[string]*step
}

func (p *step) child(name string) *step {
	if p.children == nil {
		p.children = map[string]*step{}
	}
	if p.children[name] == nil {
		p.children[name] = &step{name: name}
	}
	return p.children[name]
}

func (p *step) add(s Span, request *Span, children map[string][]Span) {
	p.spans, p.start, p.duration = p.spans+1, p.start+s.Start.Sub(request.Start), p.duration+s.Duration
	if p.lastRequest != request {
		p.lastRequest, p.requests = request, p.requests+1
	}
	below := children[s.ID]
	delete(children, s.ID) // or repeated ids could make a cycle
	for _, child := range below {
		p.child(child.Name).add(child, request, children)
	}
}

func (p *step) meanMicros(sum time.Duration) float64 {
	return float64(sum) / float64(p.spans) / float64(time.Microsecond)
}

func (p *step) list(steps []result.Step, depth, requests int) []result.Step {
	if float64(p.requests) < rareShare*float64(requests) {
		return steps
	}
	steps = append(steps, result.Step{Name: p.name, Depth: depth, StartMicros: p.meanMicros(p.start), DurationMicros: p.meanMicros(p.duration)})
	byStart := func(a, b *step) int {
		return cmp.Or(cmp.Compare(a.meanMicros(a.start), b.meanMicros(b.start)), cmp.Compare(a.name, b.name))
	}
	for _, child := range slices.SortedFunc(maps.Values(p.children), byStart) {
		steps = child.list(steps, depth+1, requests)
	}
	return steps
}
