package sim

import (
	"fmt"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/owner"
	"github.com/portside-db/portside/internal/versionclock"
)

// register is a share's lease as the store has it. The real keeper has a simulation of its own.
type register struct {
	ceiling versionclock.Stamp
	freeAt  time.Duration
	// unwanted keeps a successor from starting.
	unwanted bool
}

// tenure is one sidecar's holding of a share. It is that owner's lease too.
type tenure struct {
	*owner.Owner
	world *world
	share int
	epoch versionclock.Stamp
	store *store
	peers *router
	clock *versionclock.Clock
	// offset may be changed to make the clock jump.
	offset time.Duration

	until    time.Duration
	ceiling  versionclock.Stamp
	renewing bool
	// cut keeps renewals from reaching the store.
	cut bool

	leaving, stopped, dead bool
	leftAt                 time.Duration
	// backlog is what a paused sidecar finds when it wakes.
	paused  bool
	backlog []func()
}

// startOwner starts an owner with nothing but the store, and a clock that has heard only the ceiling.
func (w *world) startOwner(i int) {
	t := &tenure{world: w, share: i, offset: w.randomSkew()}
	if old := w.holders[i]; old != nil {
		old.store.fenced = true
		t.offset -= w.upTo(w.skew)
	}
	t.clock = w.newClock(&t.offset)
	if err := t.clock.Hear(w.registers[i].ceiling); err != nil {
		w.broken = err
	}
	t.epoch, t.until, t.ceiling = t.clock.Tick(), w.now+leaseTime, t.nextCeiling()
	w.registers[i] = register{ceiling: t.ceiling, freeAt: t.until}
	t.store = &store{world: w, owner: i, tenure: t}
	t.store.found = t.store.prepared()
	w.holders[i], w.stores[i], w.tenures = t, t.store, append(w.tenures, t)
	t.peers = w.newRouter(t.do)
	t.Owner = owner.New(owner.Config{
		Links: t.peers.asLinks(), Store: t.store, Lease: t, Clock: t.clock, Now: w.trueTime,
		WindowAge: time.Second, WindowBytes: w.windowBytes, Timeout: timeout, StatementTime: statementTime,
	})
	t.announce()
}

func (t *tenure) announce() {
	for _, r := range t.world.routers {
		t.world.after(t.world.hop(), func() { r.do(func() { r.hear(t) }) })
	}
}

// do runs fn on the sidecar, when that is awake.
func (t *tenure) do(fn func()) {
	if t.paused {
		t.backlog = append(t.backlog, fn)
	} else if !t.dead {
		fn()
	}
}

func (t *tenure) handle(req *protocol.Request, done func(protocol.Reply)) {
	if t.stopped || t.leaving && req.Kind.BeginsWork() {
		done(protocol.Reply{Result: protocol.Failure(protocol.Refused, "the keys are moving"), Moved: true})
		return
	}
	t.Handle(req, func(r protocol.Reply) {
		if r.Safe > t.ceiling {
			t.world.broken = fmt.Errorf("owner %d promised a safe time of %d, above its ceiling of %d", t.share, r.Safe, t.ceiling)
		}
		done(r)
	})
}

func (t *tenure) tick() {
	if t.peers.tick(); t.stopped {
		return
	}
	t.renew()
	t.Tick()
	switch {
	case !t.leaving:
	case t.Idle() && t.store.busy == 0:
		t.stop()
		t.release()
	case t.world.now-t.leftAt > timeout/2:
		if t.stop(); t.store.InOrder() {
			t.release()
		}
	}
}

func (t *tenure) stop() {
	if !t.stopped {
		t.stopped = true
		t.Stop()
	}
}

func (t *tenure) release() {
	w, ceiling := t.world, t.clock.Now()
	w.after(w.hop(), func() {
		if w.holders[t.share] == t {
			w.registers[t.share].ceiling = ceiling
			w.startOwner(t.share)
		}
	})
}

func (t *tenure) nextCeiling() versionclock.Stamp {
	return t.clock.Now() + versionclock.Stamp(leaseTime.Microseconds())
}

func (t *tenure) renew() {
	if t.renewing || t.cut {
		return
	}
	t.renewing = true
	w, until, ceiling := t.world, t.world.now+leaseTime, t.nextCeiling()
	w.after(w.hop(), func() {
		held := w.holders[t.share] == t
		if r := &w.registers[t.share]; held {
			r.ceiling, r.freeAt = ceiling, w.now+leaseTime
		}
		w.after(w.hop(), func() {
			t.do(func() {
				if t.renewing = false; !held {
					t.stop()
				} else if !t.stopped {
					t.until, t.ceiling = until, ceiling
					t.Unpark()
				}
			})
		})
	})
}

func (t *tenure) Ceiling() versionclock.Stamp {
	if t.world.now >= t.until {
		return 0
	}
	return t.ceiling
}

func (t *tenure) Until() time.Time { return t.world.trueTime().Add(t.until - t.world.now) }

func (t *tenure) Extend() error {
	t.renew()
	return nil
}

// handOver has an owner finish what it has begun, and release its lease.
func (w *world) handOver(i int) {
	t := w.holders[i]
	t.do(func() {
		if !t.leaving {
			t.leaving, t.leftAt = true, w.now
			t.announce()
		}
	})
}

// pause freezes an owner. It wakes to all the requests and replies that have come meanwhile.
func (w *world) pause(i int, d time.Duration) {
	t := w.holders[i]
	if t.paused {
		return
	}
	t.paused = true
	w.after(d, func() {
		backlog := t.backlog
		t.paused, t.backlog = false, nil
		for _, fn := range backlog {
			t.do(fn)
		}
	})
}

// crash ends an owner. Of what it had sent to the store, some first part still arrives.
func (w *world) crash(i int) {
	t := w.holders[i]
	if t.dead {
		return
	}
	t.dead, t.store.cutAt = true, w.now+w.upTo(w.delay)
	t.announce()
	for _, l := range w.links {
		if l.to == t {
			l.breakOff()
		}
	}
}

// killOwner is a crash after which nobody takes over.
func (w *world) killOwner(i int) {
	w.crash(i)
	w.registers[i].unwanted = true
}
