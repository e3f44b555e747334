package scylla

import (
	"errors"
	"time"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
)

const (
	maxSends = 3
	// A batch is sent again after each insistPause, for at most insistTime.
	insistPause, insistTime = 250 * time.Millisecond, 5 * time.Minute
	// sendMargin is how much of the time for sending has to be left.
	sendMargin = 50 * time.Millisecond
)

// sending is one write of a turn on its way to the store.
//
// The store cannot fence an owner, so nothing is sent later than the lease allows. A
// write that carries its timestamp, and comes to the same if it runs twice, is sent again
// when its outcome is unknown. The turn lasts meanwhile, so that reads see neither outcome.
//
// A batch whose coordinator has died can stand half applied until the store replays
// its log. Its turn therefore outlasts the client's wait, and even the store's restart.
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
	transient := err != nil && !errors.Is(err, cluster.ErrNotSent) || failed && code == cql.CodeWriteTimeout
	unsure := transient || failed && (code == cql.CodeWriteFailure || code == cql.CodeServer || code == cql.CodeCASWriteUnknown)
	// A later refusal must not hide that an earlier attempt may have run.
	if succeeded || !s.unsure {
		s.turn.Results[s.index] = resultOf(t, err, resp)
	}
	s.unsure = s.unsure || unsure
	op, now := s.turn.Ops[0], s.cfg.Loop.Now()
	hopeless := !t.repeatable || failed && code >= cql.CodeSyntax
	if s.unsure && !hopeless && !s.turn.Insisting && (op.Leads || len(op.Keys) > 1) {
		s.turn.Insisting, s.deadline = true, now.Add(insistTime)
	}
	switch {
	case succeeded || hopeless || !now.Before(s.deadline):
		s.end(succeeded)
	case transient && s.sends < maxSends:
		s.try()
	case s.turn.Insisting:
		s.cfg.Loop.After(insistPause, s.try)
	default:
		s.end(false)
	}
}

func (s *sending) end(succeeded bool) {
	s.turn.Doubtful = s.turn.Doubtful || s.unsure && !succeeded
	s.done(succeeded)
}
