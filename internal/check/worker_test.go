package check

import (
	"context"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/portside-db/portside/internal/history"
)

// A model is a store whose processes read at their own last write: stale, yet
// process-ordered serializable unless a fault is switched on.
type model struct {
	noCatchUp, reversesPipelines bool

	mu     sync.Mutex
	newest map[string]string
}

type modelProcess struct {
	*model
	teller
	view map[string]string
}

func (m *model) endpoint(name string) endpoint {
	p := &modelProcess{model: m}
	return endpoint{name: name, open: p.open, remove: func(context.Context, []string) error { return nil }}
}

func (p *modelProcess) open(context.Context, int) (client, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.noCatchUp {
		p.view = p.newest
	}
	return p, nil
}

func (p *modelProcess) do(_ context.Context, ops []history.Op) error {
	runtime.Gosched()
	p.mu.Lock()
	defer p.mu.Unlock()
	inOrder := slices.All(ops)
	if p.reversesPipelines {
		inOrder = slices.Backward(ops)
	}
	for _, op := range inOrder {
		if len(op.Writes) > 0 {
			p.newest = maps.Clone(p.newest)
			p.view = p.newest
		}
		for i, r := range op.Reads {
			op.Reads[i].Value = p.view[r.Key]
		}
		for _, w := range op.Writes {
			p.view[w.Key] = w.Value
		}
	}
	return nil
}

func (p *modelProcess) close() {}

func runModel(t *testing.T, m *model, style Options) Result {
	t.Helper()
	o, err := counted(style, "a", "b", "c").withDefaults()
	if err != nil {
		t.Fatal(err)
	}
	m.newest = map[string]string{}
	r, err := newRun(o, "", []endpoint{m.endpoint("a"), m.endpoint("b"), m.endpoint("c")}).execute(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestWorkersClaimExactlyTheGuarantee(t *testing.T) {
	for name, style := range styles {
		t.Run(name, func(t *testing.T) {
			if r := runModel(t, &model{}, style); r.Anomalies != 0 {
				t.Errorf("staleness across processes is allowed:\n%s", r.Explanation)
			}
			if r := runModel(t, &model{noCatchUp: true}, style); !strings.Contains(r.Explanation, "connection was opened") {
				t.Errorf("missed a failure to catch up:\n%s", r.Explanation)
			}
			if style.Pipeline > 1 && runModel(t, &model{reversesPipelines: true}, style).Anomalies == 0 {
				t.Error("missed reordered pipelines")
			}
		})
	}
}
