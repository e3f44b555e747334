package front

import (
	"testing"
	"time"

	sdk "go.opentelemetry.io/otel/sdk/trace"

	"github.com/portside-db/portside/internal/latency"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/tracing"
	"github.com/portside-db/portside/internal/versionclock"
)

// rig is a front with two owners that agree to everything, and take a millisecond over each round.
type rig struct {
	front   *Front
	session *Session[int]
	now     time.Time
	waiting []func(protocol.Reply)
}

func newRig(tracer *tracing.Tracer) *rig {
	r := &rig{now: time.Unix(1, 0)}
	now := func() time.Time { return r.now }
	r.front = New(Config{ID: 1, Links: []protocol.Link{r, r}, Clock: versionclock.New(now, time.Hour), Now: now, Tracer: tracer})
	r.session = NewSession(r.front, func(*Call[int]) bool { return true })
	return r
}

func (r *rig) Send(_ *protocol.Request, done func(protocol.Reply)) {
	if done != nil {
		r.waiting = append(r.waiting, done)
	}
}

func (r *rig) request(write bool, parent []byte) {
	op := protocol.Op{Keys: [][]byte{[]byte("k")}, Write: write}
	txn := protocol.Txn{Pieces: []protocol.Piece{{Owner: 0, Op: op}, {Owner: 1, Op: op}}, Operation: "ANY", TraceParent: parent}
	r.session.Submit(&Call[int]{Txn: Txn{Txn: txn}})
	for len(r.waiting) > 0 {
		round := r.waiting
		r.waiting, r.now = nil, r.now.Add(time.Millisecond)
		for _, done := range round {
			done(protocol.Reply{})
		}
	}
}

func TestAnUnsampledRequestAllocatesNothingForTracing(t *testing.T) {
	tracerAt := func(ratio float64) *tracing.Tracer {
		return tracing.New(sdk.NewTracerProvider(sdk.WithSampler(sdk.AlwaysSample())), tracing.Sampler{Ratio: ratio, FollowsParent: true}, "redis")
	}
	allocations := func(tracer *tracing.Tracer, parent []byte) float64 {
		r := newRig(tracer)
		return testing.AllocsPerRun(100, func() {
			r.request(false, parent)
			r.request(true, parent)
		})
	}
	none := allocations(nil, nil)
	if got := allocations(tracerAt(0), nil); got != none {
		t.Errorf("%v allocations at ratio 0, and %v without a tracer", got, none)
	}
	if got := allocations(tracerAt(1), []byte("00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-00")); got != none {
		t.Errorf("%v allocations under an unsampled parent, and %v without a tracer", got, none)
	}
	if got := allocations(tracerAt(1), nil); got <= none {
		t.Errorf("%v allocations at ratio 1, so the path does not reach the tracer", got)
	}
}

func TestLatencyRunsFromSubmissionToTheAnswer(t *testing.T) {
	r := newRig(nil)
	var reads, writes latency.Histogram
	for range 3 {
		r.request(false, nil)
		reads.Add(time.Millisecond)
		r.now = r.now.Add(time.Second)
	}
	r.request(true, nil)
	writes.Add(2 * time.Millisecond) // Propose, then commit.
	if got, want := r.front.Stats(), (Stats{ReadsOneRound: 3, WritesOrdered: 1, ReadTime: reads, WriteTime: writes}); got != want {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

// A change of roster hands sessions to a front that has yet to hear any owner.
func TestAReadBeforeThereIsAFrontierCountsNoLag(t *testing.T) {
	r := newRig(nil)
	cfg := r.front.cfg
	cfg.Mode = Eiger
	next := r.front.Succeed(cfg)
	r.request(false, nil)
	if got := next.Stats(); got.ReadsOneRound != 1 || got.Lag != (latency.Histogram{}) {
		t.Errorf("after %d reads the lag is %+v", got.ReadsOneRound, got.Lag)
	}
}
