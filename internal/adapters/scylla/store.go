package scylla

import (
	"errors"
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/protocol"
)

// InOrder implements protocol.Store. The streams of a connection run in any order.
func (a *Adapter) InOrder() bool { return false }

// Ready implements protocol.Store.
func (a *Adapter) Ready(*protocol.Op) error { return a.cluster.Err() }

// Read implements protocol.Store.
func (a *Adapter) Read(op *protocol.Op, done func(protocol.Result)) {
	t, err := decodeTask(op.Body, len(op.Keys))
	if err != nil {
		a.cfg.Loop.Defer(func() { done(protocol.Failure(protocol.Refused, err.Error())) })
		return
	}
	responses := make([]cql.Response, len(t.queries))
	var failure error
	a.all(len(t.queries), func(i int, ended func()) {
		q := t.queries[i]
		a.cluster.Do(t.session, q.request, q.route(), true, func(resp cql.Response, err error) {
			if responses[i] = resp; err != nil {
				failure = err
			}
			ended()
		})
	}, func() { done(resultOf(t, failure, responses...)) })
}

// Check implements protocol.Store.
func (a *Adapter) Check(turn *protocol.Turn, done func()) {
	if tasks := a.decodeTurn(turn, done); tasks != nil {
		a.capture(turn, tasks, done)
	}
}

// Write implements protocol.Store.
func (a *Adapter) Write(turn *protocol.Turn, done func()) {
	tasks := a.decodeTurn(turn, done)
	if tasks == nil {
		return
	}
	w := &writing{Adapter: a, turn: turn, tasks: tasks, done: done}
	if turn.Ops[0].Led() || turn.Images == nil {
		w.begin()
	} else {
		a.capture(turn, tasks, w.begin)
	}
}

// decodeTurn returns the turn's tasks, or refuses the turn and returns nil.
func (a *Adapter) decodeTurn(turn *protocol.Turn, done func()) []*task {
	tasks := make([]*task, len(turn.Ops))
	for i, op := range turn.Ops {
		var err error
		if tasks[i], err = decodeTask(op.Body, len(op.Keys)); err != nil {
			refuseTurn(turn, err.Error())
			a.cfg.Loop.Defer(done)
			return nil
		}
	}
	return tasks
}

func refuseTurn(turn *protocol.Turn, cause string) {
	copy(turn.Results, slices.Repeat([]protocol.Result{protocol.Failure(protocol.Refused, cause)}, len(turn.Results)))
}

// all starts n steps, and calls done when each has said that it has ended. No step
// may say so before it has returned.
func (a *Adapter) all(n int, start func(i int, ended func()), done func()) {
	if n == 0 {
		a.cfg.Loop.Defer(done)
		return
	}
	left := n
	ended := func() {
		if left--; left == 0 {
			done()
		}
	}
	for i := range n {
		start(i, ended)
	}
}

func (q *query) route() cluster.Route { return cluster.Route{Token: q.token, HasToken: q.routed} }

func resultOf(t *task, failure error, responses ...cql.Response) protocol.Result {
	switch {
	case errors.Is(failure, cluster.ErrNotSent):
		return protocol.Failure(protocol.Refused, failure.Error())
	case failure != nil:
		return protocol.Failure(protocol.Unknown, failure.Error())
	}
	return protocol.Result{Body: encodeResponses(t.session.Version, responses)}
}
