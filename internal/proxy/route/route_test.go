package route

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

const (
	patience     = 3 * time.Second
	tickInterval = 100 * time.Millisecond
)

var (
	served = protocol.Reply{Clock: 1}
	moved  = protocol.Reply{Result: protocol.Failure(protocol.Refused, "moving"), Moved: true}
	broken = protocol.Reply{Result: protocol.Failure(protocol.Unknown, "the link broke")}
)

// call is a request, and all that became of it.
type call struct {
	protocol.Request
	number  int
	replies []protocol.Reply
	// runs counts the times that it went to a holder and was not turned away.
	runs int
}

// rig is a route in virtual time.
type rig struct {
	*Route
	t        *testing.T
	now      time.Time
	deferred []func()
	calls    []*call
	epoch    versionclock.Stamp
}

// sidecar keeps what it is sent until the test answers.
type sidecar struct {
	rig            *rig
	epoch          versionclock.Stamp
	quiet, leaving bool
	got            []*call
	open           []func(protocol.Reply)
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, now: time.Unix(1, 0)}
	r.Route = New(Config{
		Now: func() time.Time { return r.now }, Defer: func(fn func()) { r.deferred = append(r.deferred, fn) },
		Patience: patience, Why: func() error { return errors.New("no holder") },
	})
	return r
}

func (r *rig) newHolder() *sidecar {
	r.epoch++
	s := &sidecar{rig: r, epoch: r.epoch}
	s.claim(false)
	return s
}

func (s *sidecar) claim(leaving bool) { s.rig.Point(Holder{s, s.epoch}, leaving) }

func (s *sidecar) Quiet() bool { return s.quiet }

func (s *sidecar) Send(epoch versionclock.Stamp, req *protocol.Request, done func(protocol.Reply)) {
	if epoch != s.epoch {
		s.rig.t.Errorf("the holder of epoch %d got a request for %d", s.epoch, epoch)
	}
	c := s.rig.calls[req.Stamp]
	c.runs++
	s.got, s.open = append(s.got, c), append(s.open, func(reply protocol.Reply) {
		if reply.Moved || s.leaving {
			c.runs--
		}
		done(reply)
	})
}

func (s *sidecar) answer(reply protocol.Reply) {
	done := s.open[0]
	s.open = s.open[1:]
	done(reply)
}

func (s *sidecar) has(want ...*call) {
	s.rig.t.Helper()
	if got := numbers(s.got); !slices.Equal(got, numbers(want)) {
		s.rig.t.Fatalf("holder %d got requests %v, want %v", s.epoch, got, numbers(want))
	}
}

func numbers(calls []*call) (all []int) {
	for _, c := range calls {
		all = append(all, c.number)
	}
	return all
}

func (r *rig) ask(kind protocol.Kind, write bool) *call {
	c := &call{number: len(r.calls)}
	c.Kind, c.Op.Write, c.Stamp = kind, write, versionclock.Stamp(c.number)
	r.calls = append(r.calls, c)
	r.Send(&c.Request, func(reply protocol.Reply) { c.replies = append(c.replies, reply) })
	if len(c.replies) > 0 {
		r.t.Error("a request was answered before Send had returned")
	}
	return c
}

func (r *rig) write() *call { return r.ask(protocol.Run, true) }

func (r *rig) read() *call { return r.ask(protocol.Read, false) }

func (r *rig) runFor(d time.Duration) {
	for end := r.now.Add(d); r.now.Before(end); {
		r.now = r.now.Add(tickInterval)
		for r.Tick(); len(r.deferred) > 0; r.deferred = r.deferred[1:] {
			r.deferred[0]()
		}
	}
}

func (r *rig) ended(c *call, status protocol.Status) protocol.Reply {
	r.t.Helper()
	if r.runFor(tickInterval); len(c.replies) != 1 || c.replies[0].Status != status {
		r.t.Fatalf("request %d got %+v, want one reply with status %d", c.number, c.replies, status)
	}
	return c.replies[0]
}

func TestRequestsKeepTheirOrderOverAChangeOfHands(t *testing.T) {
	r := newRig(t)
	old := r.newHolder()
	first, second := r.write(), r.write()
	old.answer(moved)
	third := r.write()
	next := r.newHolder()
	fourth := r.write()
	r.runFor(tickInterval)
	next.has()
	old.answer(moved)
	r.runFor(tickInterval)
	old.has(first, second)
	next.has(first, second, third, fourth)
}

func TestOnlyReadsAreSentAgainWhenTheOldHolderIsSilent(t *testing.T) {
	for name, silence := range map[string]func(*rig, *sidecar){
		"quiet":       func(_ *rig, old *sidecar) { old.quiet = true },
		"slow":        func(r *rig, _ *sidecar) { r.runFor(lastWords) },
		"broken link": func(_ *rig, old *sidecar) { old.answer(broken); old.answer(broken) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			old := r.newHolder()
			write, read := r.write(), r.read()
			next := r.newHolder()
			silence(r, old)
			r.ended(write, protocol.Unknown)
			next.has(read)
			for len(old.open) > 0 {
				old.answer(served)
			}
			next.answer(served)
			r.ended(read, protocol.OK)
			r.ended(write, protocol.Unknown)
		})
	}
}

func TestAHolderThatIsLeavingGetsOnlyWhatFinishesItsWork(t *testing.T) {
	r := newRig(t)
	old := r.newHolder()
	old.claim(true)
	r.write()
	proposal, commit := r.ask(protocol.Propose, true), r.ask(protocol.Commit, false)
	if old.has(commit); !r.ended(proposal, protocol.Refused).Moved {
		t.Error("the front is not told to propose again")
	}
}

func TestRequestsWaitForAHolderOnlySoLong(t *testing.T) {
	r := newRig(t)
	early := r.write()
	if r.runFor(patience - tickInterval); len(early.replies) > 0 {
		t.Error("a request was refused early")
	}
	if cause := string(r.ended(early, protocol.Refused).Body); cause != "no holder" {
		t.Errorf("the cause is %q", cause)
	}
	if r.ended(r.ask(protocol.Propose, true), protocol.Refused).Moved {
		t.Error("the front is told to propose again")
	}
	r.ended(r.read(), protocol.Refused)
	r.newHolder().has()
}

func TestTheRequestsThatWaitAreBounded(t *testing.T) {
	r := newRig(t)
	for range maxHeld {
		r.Send(&protocol.Request{Kind: protocol.Read}, func(protocol.Reply) {})
	}
	r.ended(r.write(), protocol.Refused)
}

func TestAClosedRouteRefusesEverything(t *testing.T) {
	r := newRig(t)
	old := r.newHolder()
	sent := r.write()
	old.claim(true)
	held := r.write()
	r.Close()
	old.answer(moved)
	for _, c := range []*call{sent, held, r.read()} {
		r.ended(c, protocol.Refused)
	}
}

// stir does one thing at random. A holder that has turned a request away takes no later one.
func stir(r *rig, rng *rand.Rand, holders []*sidecar) []*sidecar {
	last, some := holders[len(holders)-1], holders[max(len(holders)-1-rng.IntN(2), 0)]
	switch n := rng.IntN(40); {
	case n < 12:
		r.ask([]protocol.Kind{protocol.Read, protocol.Run, protocol.Propose, protocol.Commit}[n%4], n%4 != 0)
	case n < 28 && len(some.open) > 0 && some.leaving:
		some.answer(moved)
	case n < 26 && len(some.open) > 0:
		some.answer(served)
	case n == 28:
		return append(holders, r.newHolder())
	case n == 29:
		last.leaving = true
	case n == 30:
		last.claim(last.leaving)
	case n == 31:
		r.Point(Holder{}, false)
	case n == 32:
		some.quiet = !some.quiet
	case n == 33:
		for len(some.open) > 0 {
			some.answer(broken)
		}
	case n > 33:
		r.runFor(time.Duration(1+rng.IntN(4)) * tickInterval)
	}
	return holders
}

func checkStirred(r *rig, holders []*sidecar) error {
	for _, c := range r.calls {
		switch {
		case len(c.replies) != 1:
			return fmt.Errorf("request %d got %d replies", c.number, len(c.replies))
		case c.Op.Write && c.runs > 1, c.Op.Write && c.runs > 0 && c.replies[0].Status == protocol.Refused:
			return fmt.Errorf("write %d may have run %d times, and ended with status %d", c.number, c.runs, c.replies[0].Status)
		}
	}
	var ran []int
	for _, s := range holders {
		ran = append(ran, numbers(slices.DeleteFunc(s.got, func(c *call) bool { return c.Kind != protocol.Run }))...)
	}
	// Only the last sending of a write can have had an effect.
	var order []int
	for i, number := range ran {
		if r.calls[number].runs > 0 && !slices.Contains(ran[i+1:], number) {
			order = append(order, number)
		}
	}
	if !slices.IsSorted(order) {
		return fmt.Errorf("writes ran in the order %v", order)
	}
	return nil
}

func TestRandomChangesOfHandsAnswerEachRequestOnceAndInOrder(t *testing.T) {
	for seed := range uint64(200) {
		r, rng := newRig(t), rand.New(rand.NewPCG(seed, 1))
		holders := []*sidecar{r.newHolder()}
		for range 300 {
			holders = stir(r, rng, holders)
		}
		// Links answer in bounded time, and the route adds no more than its patience.
		for range patience/tickInterval + 1 {
			for _, s := range holders {
				for len(s.open) > 0 {
					s.answer(map[bool]protocol.Reply{true: moved, false: served}[s.leaving])
				}
			}
			r.runFor(tickInterval)
		}
		if err := checkStirred(r, holders); err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
	}
}

func TestCatchingUpAsksTheNextHolderAtOnce(t *testing.T) {
	r := newRig(t)
	old, write := r.newHolder(), r.write()
	next := r.newHolder()
	ping := r.ask(protocol.Ping, false)
	old.has(write)
	next.has(ping)
}
