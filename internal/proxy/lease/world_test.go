package lease

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/roster"
	"github.com/portside-db/portside/internal/versionclock"
)

const (
	duration     = time.Second
	tickInterval = 25 * time.Millisecond
	shards       = 6
)

var errStore = errors.New("the store did not answer")

// faults describe the store's connections.
type faults struct {
	delay time.Duration
	// slowRate is the chance that a hop takes up to two leases, and lossRate that a call fails, whether or not it runs.
	slowRate, lossRate float64
}

// world is model registers and the sidecars that use them, in virtual time. It checks safety after every event.
type world struct {
	faults
	rng    *rand.Rand
	now    time.Duration
	events []event
	values map[protocol.Register][]byte
	// down has the shards whose registers fail.
	down     [shards]bool
	sidecars []*sidecar
	// last is what is known of each shard's latest holder.
	last   [shards]holding
	broken error
}

type event struct {
	at time.Duration
	fn func()
}

type holding struct {
	keeper *Keeper
	// used is the highest stamp that any holder could have used.
	used versionclock.Stamp
}

func newWorld(seed uint64, f faults) *world {
	return &world{faults: f, rng: rand.New(rand.NewPCG(seed, 1)), values: map[protocol.Register][]byte{}}
}

// rosterOf deals the shards out to sidecars, in runs.
func rosterOf(store string, mode config.Mode, names ...string) *roster.Roster {
	r := &roster.Roster{Mode: mode, Store: store, Shards: shards}
	for i, name := range names {
		r.Members = append(r.Members, roster.Member{Name: name, Owns: [][2]int{{i * shards / len(names), (i+1)*shards/len(names) - 1}}})
	}
	return r
}

func (w *world) time() time.Time { return time.Unix(1_800_000_000, 0).Add(w.now) }

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rng.Int64N(int64(d) + 1)) }

func (w *world) chance(p float64) bool { return w.rng.Float64() < p }

func (w *world) hop() time.Duration {
	if w.chance(w.slowRate) {
		return w.upTo(2 * duration)
	}
	return w.upTo(w.delay)
}

func (w *world) after(d time.Duration, fn func()) {
	i := sort.Search(len(w.events), func(i int) bool { return w.events[i].at > w.now+d })
	w.events = slices.Insert(w.events, i, event{w.now + d, fn})
}

func (w *world) runFor(d time.Duration) {
	end := w.now + d
	for len(w.events) > 0 && w.events[0].at <= end && w.broken == nil {
		e := w.events[0]
		w.now, w.events = e.at, w.events[1:]
		e.fn()
		w.check()
	}
	w.now = end
}

// runUntil reports whether the condition came to hold within the limit.
func (w *world) runUntil(limit time.Duration, holds func() bool) bool {
	for end := w.now + limit; w.now < end && !holds(); {
		w.runFor(tickInterval)
	}
	return holds()
}

// check counts paused and dead sidecars too, whose writes may still be on their way.
func (w *world) check() {
	var holders [shards]*sidecar
	for _, s := range w.sidecars {
		for share, k := range s.keepers {
			if !k.Holding() || k.Ceiling() == 0 {
				continue
			}
			run := s.roster.Members[share].Owns[0]
			for shard := run[0]; shard <= run[1]; shard++ {
				if !w.time().Before(k.siteOf[shard-run[0]].until) || k.Holds(shard) != nil {
					continue
				}
				if other := holders[shard]; other != nil {
					w.broken = fmt.Errorf("at %s, %s and %s both hold shard %d", w.now, other.Name, s.Name, shard)
				}
				holders[shard] = s
				w.checkStamps(shard, s, k)
			}
		}
	}
}

func (w *world) checkStamps(shard int, s *sidecar, k *Keeper) {
	last, now := &w.last[shard], s.Clock.Now()
	if last.keeper != k && now < last.used {
		w.broken = fmt.Errorf("at %s, %s starts on shard %d at %d, and stamps up to %d were used", w.now, s.Name, shard, now, last.used)
	}
	last.keeper, last.used = k, max(last.used, min(now, k.Ceiling()))
}

// holderOf returns the running sidecar that may serve a shard, or nil.
func (w *world) holderOf(shard int) *sidecar {
	for _, s := range w.sidecars {
		if !s.dead && s.keepers != nil && s.keepers[s.roster.ShareOfShard()[shard]].Holds(shard) == nil {
			return s
		}
	}
	return nil
}

func (w *world) allHeld() bool {
	for shard := range shards {
		if w.holderOf(shard) == nil {
			return false
		}
	}
	return true
}

// sidecar uses a board and keepers as package proxy does, except that it hears nothing from other sidecars.
type sidecar struct {
	Env
	world   *world
	offset  time.Duration
	roster  *roster.Roster
	board   *Board
	keepers []*Keeper
	// serving has the epoch of each share that is being served, and served those of the past too.
	serving []versionclock.Stamp
	served  map[versionclock.Stamp]bool
	lost    []error

	// applies marks a run of portside apply, which ends once its roster is in force.
	applies        bool
	dead, draining bool
	wakesAt        time.Duration
	// route, unless nil, carries calls to the store in place of the world.
	route func(at protocol.Register, call func())
}

func (w *world) launch(name string, r *roster.Roster) *sidecar {
	s := &sidecar{world: w, served: map[versionclock.Stamp]bool{}}
	s.Env = Env{Registers: s, Now: w.time, Name: name, ID: fmt.Sprint(len(w.sidecars)), Duration: duration}
	s.Clock = versionclock.New(func() time.Time { return w.time().Add(s.offset) }, time.Hour)
	s.board = NewBoard(&s.Env, r, true)
	w.sidecars = append(w.sidecars, s)
	w.after(w.upTo(tickInterval), s.tick)
	return s
}

func (w *world) start(name string, r *roster.Roster) *sidecar {
	s := w.launch(name, r)
	s.board.Follow = s.adopt
	s.adopt(r)
	return s
}

func (w *world) apply(r *roster.Roster) *sidecar {
	s := w.launch("apply", r)
	s.applies = true
	return s
}

func (s *sidecar) adopt(r *roster.Roster) {
	self := r.Index(s.Name)
	s.board.Adopt(r, self >= 0)
	s.roster, s.keepers, s.serving = r, nil, make([]versionclock.Stamp, len(r.Members))
	for share := 0; self >= 0 && share < len(r.Members); share++ {
		k, serving := NewKeeper(&s.Env, s.board, r, share, share == self), s.serving
		k.Gained, k.Renewed = func(bool) {}, func() {}
		k.Lost = func(cause error) { serving[share], s.lost = 0, append(s.lost, cause) }
		s.keepers = append(s.keepers, k)
	}
}

func (s *sidecar) do(fn func()) {
	switch w := s.world; {
	case s.dead:
	case w.now < s.wakesAt:
		w.after(s.wakesAt-w.now, func() { s.do(fn) })
	default:
		fn()
	}
}

func (s *sidecar) tick() {
	s.do(func() {
		s.world.after(tickInterval, s.tick)
		s.board.Tick(s.keepers == nil)
		s.dead = s.applies && s.board.Agreed()
		for share := range s.keepers {
			s.tend(share)
		}
	})
}

func (s *sidecar) tend(share int) {
	k, self := s.keepers[share], s.roster.Index(s.Name)
	k.Tick()
	switch wanted := !s.draining && !s.board.Changing(); {
	case k.Holding() && !wanted:
		s.serving[share] = 0
		k.Release()
	case s.serving[share] != 0:
		if !k.Holding() {
			s.serving[share] = 0
		}
	case k.Settled():
		// A route sends nothing more to an epoch that has turned it away.
		if s.served[k.Epoch()] {
			s.world.broken = fmt.Errorf("at %s, %s serves under epoch %d a second time", s.world.now, s.Name, k.Epoch())
		}
		s.serving[share], s.served[k.Epoch()] = k.Epoch(), true
	case wanted:
		k.Seek((self - share + len(s.keepers)) % len(s.keepers))
	}
}

func (s *sidecar) Load(at protocol.Register, done func([]byte, error)) { s.call(at, func() {}, done) }

func (s *sidecar) Swap(at protocol.Register, old, value []byte, done func([]byte, error)) {
	s.call(at, func() {
		if bytes.Equal(s.world.values[at], old) {
			s.world.values[at] = value
		}
	}, done)
}

func (s *sidecar) call(at protocol.Register, run func(), done func([]byte, error)) {
	w := s.world
	answer := func(value []byte, err error) { w.after(w.hop(), func() { s.do(func() { done(value, err) }) }) }
	visit := func() {
		run()
		answer(w.values[at], nil)
	}
	switch {
	case s.route != nil:
		s.route(at, visit)
	case w.down[at.Shard] || w.chance(w.lossRate/2):
		answer(nil, errStore)
	case w.chance(w.lossRate / 2):
		answer(nil, errStore)
		w.after(w.upTo(pick(w.rng, w.delay, 3*duration)), run)
	default:
		w.after(w.hop(), visit)
	}
}

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }
