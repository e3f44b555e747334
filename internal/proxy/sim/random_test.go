package sim

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
)

var (
	oneSeed   = flag.Uint64("seed", 0, "replay this seed alone")
	seedCount = flag.Uint64("seeds", 300, "number of seeds to try")
)

const requestsPerClient = 30

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func randomSettings(seed uint64) settings {
	rng := rand.New(rand.NewPCG(seed, 2))
	return settings{
		fronts:        2 + rng.IntN(3),
		mode:          pick(rng, front.Port, front.Eiger, front.EigerPS),
		owners:        pick(rng, 1, 2, 3, 3, 4),
		unordered:     rng.IntN(2) == 0,
		windowBytes:   pick[int64](rng, 0, 600, 3000, 1<<20, 1<<20),
		skew:          pick(rng, 0, time.Millisecond, 200*time.Millisecond, 5*time.Second),
		delay:         pick(rng, time.Microsecond, 100*time.Microsecond, 600*time.Microsecond),
		imageLossRate: pick(rng, 0, 0, 0.2),
	}
}

// worker keeps a few requests in flight on one connection.
type worker struct {
	*client
	keys []string
	left int
	seen map[string]string
}

func (k *worker) next() {
	if k.left == 0 {
		return
	}
	k.left--
	w := k.world
	r := &request{write: w.chance(0.45)}
	for _, i := range w.rng.Perm(len(k.keys))[:pick(w.rng, 1, 1, 2, 3, 4)] {
		r.keys = append(r.keys, k.keys[i])
	}
	// A store that leaves writes in doubt judges conditions itself.
	if r.write && w.doubtRate == 0 && w.chance(0.15) {
		r.expect = map[string]string{r.keys[0]: k.seen[r.keys[0]]}
	} else if w.unordered && w.chance(0.25) {
		r.led, r.barrier = true, w.chance(0.2)
	} else if r.blind = r.write && w.chance(0.4); r.write && !r.blind && len(r.keys) > 1 && w.chance(0.3) {
		r.onlyRead = r.keys[0]
	}
	r.then = func() {
		for key, value := range r.saw {
			k.seen[key] = value
		}
		w.after(w.hop()+w.upTo(w.think), k.next)
	}
	k.send(r)
}

// load starts two connections on each front, the second late and catching up.
func (w *world) load() {
	var keys []string
	for i := range pick(w.rng, 4, 6, 12) {
		keys = append(keys, fmt.Sprintf("%c%d", 'a'+i%4, i))
	}
	start := func(c *client) {
		k := &worker{client: c, keys: keys, left: requestsPerClient, seen: map[string]string{}}
		for range pick(w.rng, 1, 1, 5) {
			k.next()
		}
	}
	for i, f := range w.frontNodes {
		start(w.connect(i))
		w.after(w.upTo(30*w.delay), func() {
			c := w.connect(i)
			if w.lossRate == 0 && !w.crashes {
				c.opened = w.step()
			}
			f.CatchUp(func() { start(c) })
		})
		w.after(w.upTo(100*w.delay), func() { f.offset = w.randomSkew() })
		// Reads can wait after this, which a run without faults must not show.
		for n := 0; w.lossRate > 0 && n < 5; n++ {
			w.after(w.upTo(100*w.delay), func() { f.Hasten() })
		}
	}
	w.after(w.upTo(100*w.delay), func() { w.holders[0].offset = w.randomSkew() })
}

// settle runs until no request has begun or ended for much longer than any wait.
func (w *world) settle() {
	for last := -1; ; {
		progress := len(w.requests)
		for _, r := range w.requests {
			if r.done {
				progress++
			}
		}
		if progress == last {
			return
		}
		last = progress
		w.runFor(5 * timeout)
	}
}

func eachSeed(t *testing.T, run func(seed uint64) error) {
	t.Helper()
	first, last := uint64(1), *seedCount
	if *oneSeed != 0 {
		first, last = *oneSeed, *oneSeed
	}
	for seed := first; seed <= last; seed++ {
		if err := run(seed); err != nil {
			t.Fatalf("seed %d (%+v): %v", seed, randomSettings(seed), err)
		}
	}
}

func TestRandomRunsKeepTheGuarantee(t *testing.T) {
	t.Parallel()
	var (
		total   front.Stats
		patched uint64
	)
	eachSeed(t, func(seed uint64) error {
		w := newWorld(seed, randomSettings(seed))
		w.load()
		w.settle()
		for _, r := range w.requests {
			if !r.done || r.status != protocol.OK && r.status != protocol.Unmet {
				return fmt.Errorf("with no faults, request %s ended %t with status %d", r.value, r.done, r.status)
			}
		}
		for _, f := range w.frontNodes {
			total.ReadsOrdered += f.Stats().ReadsOrdered
			if waited := f.Stats().ReadsWaited; w.mode != front.Port && waited > 0 {
				return fmt.Errorf("%d reads at the frontier waited", waited)
			}
			total.ReadsWaited += f.Stats().ReadsWaited
		}
		for _, o := range w.tenures {
			patched += o.Stats().Patched
		}
		return w.verdict()
	})
	if *oneSeed == 0 && (patched == 0 || total.ReadsOrdered == 0 || total.ReadsWaited == 0) {
		t.Errorf("some path was never taken: %d patched, %+v", patched, total)
	}
}

func TestRandomRunsSurviveLostMessagesAndDeadFronts(t *testing.T) {
	t.Parallel()
	eachSeed(t, func(seed uint64) error {
		s := randomSettings(seed)
		s.lossRate = 0.02
		w := newWorld(seed, s)
		w.load()
		w.after(w.upTo(100*w.delay), w.frontNodes[0].kill)
		w.after(w.upTo(100*w.delay), func() {
			w.stores[0].away = true
			w.after(w.upTo(min(20*w.delay, timeout)), func() { w.stores[0].away = false })
		})
		w.settle()
		return w.verdict()
	})
}

func TestSimpleModeIsCaughtByTheChecker(t *testing.T) {
	t.Parallel()
	w := newWorld(1, settings{fronts: 3, owners: 3, mode: front.Simple, delay: time.Millisecond})
	w.load()
	w.settle()
	for _, r := range w.requests {
		r.expect = nil
	}
	if w.verdict() == nil {
		t.Error("no anomaly without the protocol")
	}
}

func TestASeedReplaysExactly(t *testing.T) {
	t.Parallel()
	run := func() *world {
		s := randomSettings(7)
		s.lossRate = 0.05
		w := newWorld(7, s)
		w.load()
		w.settle()
		return w
	}
	if a, b := run(), run(); len(a.history) == 0 || !reflect.DeepEqual(a.history, b.history) {
		t.Error("two runs of one seed differ")
	}
}
