package sim

import (
	"container/heap"
	"math/rand/v2"
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/history"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/versionclock"
)

const (
	timeout       = 400 * time.Millisecond
	tickInterval  = 25 * time.Millisecond
	statementTime = 150 * time.Millisecond
	leaseTime     = 2 * statementTime
)

// settings describe a deployment and its surroundings.
type settings struct {
	fronts, owners int
	mode           front.Mode
	// crashes is set when shares will change hands.
	crashes bool
	// unordered selects the store that may reorder, as CQL does, over the one with lanes.
	unordered   bool
	windowBytes int64
	// skew bounds how far each clock is from true time.
	skew time.Duration
	// delay is the usual upper bound on one hop. A few hops take much longer.
	delay time.Duration
	// think bounds how long a client waits between requests.
	think time.Duration
	// lossRate is the chance that a request or its reply is lost.
	lossRate float64
	// imageLossRate is the chance that a before-image cannot be kept.
	imageLossRate float64
	// slowRate is the chance that the unordered store takes up to statementTime over a write.
	slowRate float64
	// doubtRate is the chance that it fails a write to one key, which lands later all the same.
	doubtRate float64
}

// world is one run. Everything in it happens in an event.
type world struct {
	settings
	rng    *rand.Rand
	now    time.Duration
	events eventQueue
	// count orders events that are due together, and the steps of the history.
	count int64

	frontNodes []*frontNode
	// holders, stores and registers are indexed by share. tenures has the earlier holders too.
	holders, tenures []*tenure
	registers        []register
	routers          []*router
	links            []*link
	ledgers          []map[eiger.TxnID]record
	stores           []*store
	data             map[string]string
	// broken is a rule that was seen to be broken.
	broken error

	requests []*request
	history  []history.Op
}

type frontNode struct {
	*front.Front
	*router
	id uint64
	// offset may be changed to make the clock jump.
	offset time.Duration
	dead   bool
}

func newWorld(seed uint64, s settings) *world {
	w := &world{settings: s, data: map[string]string{}, rng: rand.New(rand.NewPCG(seed, 1))}
	w.holders, w.stores, w.registers = make([]*tenure, s.owners), make([]*store, s.owners), make([]register, s.owners)
	w.ledgers = make([]map[eiger.TxnID]record, s.owners)
	for i := range s.owners {
		w.startOwner(i)
	}
	for i := range s.fronts {
		f := &frontNode{offset: w.randomSkew(), id: uint64(i+1) << 32}
		f.router = w.newRouter(func(fn func()) {
			if !f.dead {
				fn()
			}
		})
		f.Front = front.New(front.Config{
			ID: f.id, Links: f.asLinks(), Clock: w.newClock(&f.offset), Mode: s.mode,
			OwnWrites: ownWrites{w.stores[0]}, Now: w.trueTime, Timeout: timeout,
		})
		w.frontNodes = append(w.frontNodes, f)
	}
	w.tick()
	return w
}

func (w *world) tick() {
	for i, r := range w.registers {
		if w.now >= r.freeAt && !r.unwanted {
			w.startOwner(i)
		}
	}
	for _, t := range w.tenures {
		if !t.dead && !t.paused {
			t.tick()
		}
	}
	for _, f := range w.frontNodes {
		if !f.dead {
			f.tick()
			f.Tick()
		}
	}
	w.after(tickInterval, w.tick)
}

func (w *world) trueTime() time.Time { return time.Unix(1_800_000_000, 0).Add(w.now) }

func (w *world) newClock(offset *time.Duration) *versionclock.Clock {
	return versionclock.New(func() time.Time { return w.trueTime().Add(*offset) }, time.Minute)
}

func (w *world) upTo(d time.Duration) time.Duration { return time.Duration(w.rng.Int64N(int64(d) + 1)) }

func (w *world) randomSkew() time.Duration { return w.upTo(2*w.skew) - w.skew }

func (w *world) chance(p float64) bool { return w.rng.Float64() < p }

func (w *world) hop() time.Duration {
	if w.chance(0.03) {
		return w.upTo(20 * w.delay)
	}
	return w.upTo(w.delay)
}

func (w *world) step() int64 {
	w.count++
	return w.count
}

func (w *world) after(d time.Duration, fn func()) {
	heap.Push(&w.events, event{at: w.now + d, number: w.step(), fn: fn})
}

// inOrder schedules fn after a hop, but not before what last records.
func (w *world) inOrder(last *time.Duration, fn func()) {
	*last = max(*last, w.now+w.hop())
	w.after(*last-w.now, fn)
}

// runFor lets d of virtual time pass.
func (w *world) runFor(d time.Duration) {
	end := w.now + d
	for w.events[0].at <= end {
		w.runNext()
	}
	w.now = end
}

func (w *world) runNext() {
	e := heap.Pop(&w.events).(event)
	w.now = e.at
	e.fn()
}

type event struct {
	at     time.Duration
	number int64
	fn     func()
}

type eventQueue []event

func (q eventQueue) Len() int      { return len(q) }
func (q eventQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *eventQueue) Push(e any)   { *q = append(*q, e.(event)) }

func (q eventQueue) Less(i, j int) bool {
	return q[i].at < q[j].at || q[i].at == q[j].at && q[i].number < q[j].number
}

func (q *eventQueue) Pop() any {
	e := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return e
}
