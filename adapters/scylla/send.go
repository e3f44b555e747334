package scylla

import (
	"errors"
	"time"

	"github.com/portside-db/portside/adapters/scylla/internal/cluster"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
)

const (
	maxSends = 3
	// sendMargin is how much of the time for sending has to be left.
	sendMargin = 50 * time.Millisecond
	// codeCASWriteUnknown is Cassandra's, for a lightweight transaction that was overtaken.
	codeCASWriteUnknown = 0x1700
)

// sending is one write of a turn on its way to the store.
//
// The store cannot fence an owner, so nothing is sent later than the lease allows. A
// write that carries its timestamp, and comes to the same if it runs twice, is sent again
// when its outcome is unknown. The turn lasts meanwhile, so that reads see neither outcome.
type sending struct {
	*writing
	index    int
	deadline time.Time
	sends    int
	// unsure is set once an attempt may have had an effect.
	unsure bool
	done   func(succeeded bool)
}

func (w *writing) send(i int, done func(succeeded bool)) {
	(&sending{writing: w, index: i, deadline: w.cfg.Loop.Now().Add(w.cfg.Timeout / 2), done: done}).try()
}

func (s *sending) try() {
	route, now := s.route, s.cfg.Loop.Now()
	if s.turn.SendBy != nil {
		route.SendBy = s.turn.SendBy()
	}
	switch {
	case s.turn.SendBy == nil || route.SendBy.Sub(now) > sendMargin:
		t := s.tasks[s.index]
		route.Avoid = s.sends > 0
		s.sends++
		s.cluster.Do(t.session, t.queries[0].request, route, false, s.answered)
	case now.Before(s.deadline):
		s.cfg.Loop.After(loop.TickInterval, s.try)
	default:
		if !s.unsure {
			s.turn.Results[s.index] = protocol.Failure(protocol.Refused, "the write could not be sent while its owners' leases covered it")
		}
		s.cfg.Loop.Defer(func() { s.end(false) })
	}
}

func (s *sending) answered(resp cql.Response, err error) {
	t := s.tasks[s.index]
	code, _, failed := resp.Failure()
	succeeded := err == nil && resp.Opcode == cql.OpResult
	passing := err != nil && !errors.Is(err, cluster.ErrNotSent) || failed && code == cql.CodeWriteTimeout
	unsure := passing || failed && (code == cql.CodeWriteFailure || code == cql.CodeServer || code == codeCASWriteUnknown)
	// A later refusal must not hide that an earlier attempt may have run.
	if succeeded || !s.unsure {
		s.turn.Results[s.index] = resultOf(t, err, resp)
	}
	s.unsure = s.unsure || unsure
	if passing && t.repeatable && s.sends < maxSends && s.cfg.Loop.Now().Before(s.deadline) {
		s.try()
	} else {
		s.end(succeeded)
	}
}

func (s *sending) end(succeeded bool) {
	s.turn.Doubtful = s.turn.Doubtful || s.unsure && !succeeded
	s.done(succeeded)
}
