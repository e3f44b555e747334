package sim

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
)

// store is a model of one owner's share of a store. An op's body is the number
// of its request, and a result is the values that its keys held before it.
type store struct {
	world  *world
	owner  int
	tenure *tenure
	// What reaches the store after cutAt from an owner that has died is lost.
	cutAt time.Duration
	// fenced is set once a successor has cut off the lane and the ledger.
	fenced bool
	// busy counts the calls under way.
	busy int
	// lastIn and lastOut keep the lane in order.
	lastIn, lastOut time.Duration
	// full makes it refuse writes that it was ready for.
	full     bool
	found    []protocol.Recovered
	onDecide func()
	away     bool
	// withhold, when set, keeps acknowledgements of writes in withheld.
	withhold bool
	withheld []func()
	turns    int
}

func (s *store) InOrder() bool { return !s.world.unordered }

func (s *store) Ready(*protocol.Op) error {
	if s.away {
		return errors.New("the store is away")
	}
	return nil
}

var cutOff = protocol.Failure(protocol.Unknown, "the connection was killed")

// later runs fn at the owner.
func (s *store) later(d time.Duration, fn func()) { s.world.after(d, func() { s.tenure.do(fn) }) }

// visit runs there at the store, unless it is fenced off, and then back at the owner.
// What is on its way when the owner is paused has yet to leave its buffers.
func (s *store) visit(ledger bool, there, back func()) {
	w, t := s.world, s.tenure
	hop := w.inOrder
	if w.unordered {
		hop = func(_ *time.Duration, fn func()) { w.after(w.hop(), fn) }
	}
	arrive := func() {
		if !s.fenced || w.unordered && !ledger {
			there()
		}
		hop(&s.lastOut, func() { t.do(func() { s.busy--; back() }) })
	}
	s.busy++
	hop(&s.lastIn, func() {
		if t.dead && !t.paused && len(t.backlog) == 0 && w.now <= s.cutAt {
			arrive()
		} else {
			t.do(arrive)
		}
	})
}

// send is a write that nothing can fence. It is sent only while the turn allows, and ends within statementTime.
func (s *store) send(turn *protocol.Turn, deadline time.Duration, done func()) {
	w := s.world
	switch op := turn.Ops[0]; {
	case op.Follows:
		s.later(0, done)
	case turn.SendBy != nil && !w.trueTime().Before(turn.SendBy()):
		if w.now < deadline {
			s.later(tickInterval, func() { s.send(turn, deadline, done) })
			return
		}
		fail(turn, protocol.Failure(protocol.Refused, "the leases did not cover the write"))
		s.later(0, done)
	case w.doubtRate > 0 && !op.Led() && len(op.Keys) == 1 && w.chance(w.doubtRate):
		turn.Doubtful = true
		fail(turn, protocol.Failure(protocol.Unknown, "the store timed out"))
		s.later(w.hop(), done)
		w.after(cmp.Or(w.upTo(30*w.delay), tickInterval), func() { s.apply(protocol.NewTurn(turn.Ops...)) })
	default:
		takes := min(w.hop(), statementTime)
		if w.chance(w.slowRate) {
			takes = w.upTo(statementTime)
		}
		w.after(takes, func() {
			if s.fenced {
				w.broken = errors.New("a write landed after its owner's successor had started")
			}
			s.apply(turn)
			s.later(w.hop(), done)
		})
	}
}

func fail(turn *protocol.Turn, r protocol.Result) {
	for i := range turn.Results {
		turn.Results[i] = r
	}
}

func (s *store) request(op *protocol.Op) *request {
	n, _ := strconv.Atoi(string(op.Body))
	return s.world.requests[n]
}

func (s *store) values(op *protocol.Op) []string {
	var values []string
	for _, key := range s.request(op).keysOf(op) {
		values = append(values, s.world.data[key])
	}
	return values
}

func result(values []string) protocol.Result {
	return protocol.Result{Body: []byte(strings.Join(values, ","))}
}

func (s *store) Read(op *protocol.Op, done func(protocol.Result)) {
	r := cutOff
	s.visit(false, func() { r = result(s.values(op)) }, func() { done(r) })
}

func (s *store) Check(turn *protocol.Turn, done func()) {
	op := turn.Ops[0]
	look, keep := s.capture(turn)
	fail(turn, cutOff)
	s.visit(false, func() {
		turn.Results[0] = protocol.Result{}
		look()
		for _, key := range op.Keys {
			if want, ok := s.request(op).expect[string(key)]; ok && s.world.data[string(key)] != want {
				turn.Results[0].Status = protocol.Unmet
			}
		}
	}, func() { keep(); done() })
}

// capture returns what reads a turn's before-images at the store, and what keeps them at the owner.
func (s *store) capture(turn *protocol.Turn) (look, keep func()) {
	before := make([]string, len(turn.Images))
	looked := false
	look = func() {
		looked = true
		for i := range before {
			before[i] = s.world.data[string(turn.Ops[0].Written()[i])]
		}
	}
	return look, func() {
		for i, image := range turn.Images {
			if !looked || s.world.chance(s.world.imageLossRate) {
				image.Lost = true
			} else {
				image.Data = []byte("=" + before[i])
			}
		}
	}
}

func (s *store) Write(turn *protocol.Turn, done func()) {
	if s.away || s.full {
		fail(turn, protocol.Failure(protocol.Refused, "the store is away or full"))
		s.later(0, done)
		return
	}
	s.turns++
	look, keep := s.capture(turn)
	acknowledged := func() {
		if s.withhold {
			s.withheld = append(s.withheld, done)
		} else {
			done()
		}
	}
	write := func() {
		if s.world.unordered && !turn.Ops[0].Durable {
			s.send(turn, s.world.now+timeout/2, acknowledged)
			return
		}
		fail(turn, cutOff)
		s.visit(true, func() { s.apply(turn) }, acknowledged)
	}
	switch {
	case turn.Ops[0].Led():
		write()
	case s.world.unordered:
		s.visit(false, look, func() { keep(); write() })
	default:
		s.visit(false, look, keep)
		write()
	}
}

func (s *store) apply(turn *protocol.Turn) {
	for i, op := range turn.Ops {
		turn.Results[i] = result(s.values(op))
		r := s.request(op)
		if !op.Follows {
			r.applied++
		}
		for _, key := range r.keysOf(op)[op.Reads:] {
			s.world.data[key] = r.value
		}
	}
	if turn.Ops[0].Durable && s.world.mode != front.Simple {
		s.world.ledgerOf(s.owner)[turn.Txn] = record{status: protocol.OK, stamp: turn.Stamp}
	}
}

func (s *store) acknowledge() {
	for _, done := range s.withheld {
		s.world.after(0, done)
	}
	s.withhold, s.withheld = false, nil
}

func (s *store) Patch(_ *protocol.Op, newest []byte, images [][][]byte) ([]byte, bool) {
	values := strings.Split(string(newest), ",")
	for i, versions := range images {
		if len(versions) > 0 {
			values[i] = string(versions[0][1:])
		}
	}
	return result(values).Body, true
}
