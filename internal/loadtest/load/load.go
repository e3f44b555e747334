// Package load sends reads and writes to Redis or CQL, in a closed or an open loop, and checks every reply.
package load

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

const replyTimeout = 10 * time.Second

// A Client is connected to one target. After an error it can only be closed.
type Client interface {
	Send(context.Context, Plan) (*Tally, error)
	Close()
}

// Mix says what the requests are.
type Mix struct {
	Keys                      Popularity
	KeysPerRead, KeysPerWrite int
	WriteShare                float64
}

// A Plan is one stretch of load.
type Plan struct {
	Mix
	Seed   uint64
	Length time.Duration
	// Rate, in requests per second, makes the loop open. Every request that is due within Length is
	// then sent, however late, and its latency counts from when it was due.
	Rate float64
	// Log, unless nil, is told what each request wrote or saw.
	Log *Log

	// fills says to write each record from first up to end once, in place of Mix.
	fills      bool
	first, end int
}

// Fill is the plan that writes each record from first up to end.
func Fill(first, end int) Plan { return Plan{fills: true, first: first, end: end} }

// A Tally is what came of a Plan.
type Tally struct {
	Requests, Reads int
	// ReadRounds is more than Reads if the client is optimistic.
	ReadRounds int
	Elapsed    time.Duration
	Latencies  Histogram
}

// Rate is the requests answered per second.
func (t *Tally) Rate() float64 { return float64(t.Requests) / t.Elapsed.Seconds() }

// Merge counts all that other has.
func (t *Tally) Merge(other *Tally) {
	t.Requests += other.Requests
	t.Reads += other.Reads
	t.ReadRounds += other.ReadRounds
	t.Elapsed += other.Elapsed
	t.Latencies.Merge(&other.Latencies)
}

// A request reads or writes some records.
type request struct {
	write bool
	ids   []int
	// version is what a write gives to all of its records.
	version uint64
	// seen has the version of each record in a read's latest round, and before in the round before it.
	seen, before []uint64
	rounds       int
	done         bool
}

// endRound sets done, unless an optimistic read has yet to see the same versions twice.
// That ends at the latest when the plan does, since the writes then stop.
func (r *request) endRound(optimistic bool) {
	r.rounds++
	if r.done = r.write || !optimistic || r.rounds > 1 && slices.Equal(r.seen, r.before); !r.done {
		r.before = append(r.before[:0], r.seen...)
	}
}

// A schedule hands out the requests of a Plan and counts the answered ones. Its times
// count from its start. It is not safe for concurrent use.
type schedule struct {
	Plan
	data   *Data
	random *rand.Rand
	start  time.Time
	issued int
	tally  Tally
}

func newSchedule(p Plan, data *Data) *schedule {
	if p.Log != nil {
		p.Log.firstVersion = data.versions.Load() + 1
	}
	return &schedule{Plan: p, data: data, random: rand.New(rand.NewPCG(p.Seed, 0)), start: time.Now()}
}

func (s *schedule) now() time.Duration { return time.Since(s.start) }

// due says when the next request should be sent, and whether there is one. There is always a first.
func (s *schedule) due(now time.Duration) (at time.Duration, more bool) {
	switch {
	case s.fills:
		return now, s.first+s.issued < s.end
	case s.Rate > 0:
		at = time.Duration(math.Round(float64(s.issued) / s.Rate * float64(time.Second)))
		return at, at < s.Length
	default:
		return now, now < s.Length || s.issued == 0
	}
}

// next overwrites r, and keeps its memory.
func (s *schedule) next(r *request) {
	r.rounds, r.done = 0, false
	switch r.write = s.fills || s.random.Float64() < s.WriteShare; {
	case s.fills:
		r.ids = append(r.ids[:0], s.first+s.issued)
	case r.write:
		r.ids = s.Keys.pick(r.ids, s.random, s.KeysPerWrite)
	default:
		r.ids = s.Keys.pick(r.ids, s.random, s.KeysPerRead)
		r.seen = slices.Grow(r.seen[:0], len(r.ids))[:len(r.ids)]
	}
	if r.write {
		r.version = s.data.versions.Add(1)
	}
	s.issued++
}

// count takes in requests that were sent together, and are all done.
func (s *schedule) count(requests []request, due, sent, answered time.Duration) {
	s.tally.Requests += len(requests)
	s.tally.Latencies.add(answered-due, len(requests))
	for i := range requests {
		if r := &requests[i]; !r.write {
			s.tally.Reads++
			s.tally.ReadRounds += r.rounds
		}
	}
	if s.Log != nil {
		s.Log.addReads(requests, sent)
	}
}

// acknowledged takes in a write without waiting for optimistic reads in its pipeline.
func (s *schedule) acknowledged(r *request, sent time.Duration) {
	if s.Log != nil {
		s.Log.addWrite(r, sent, s.now())
	}
}

func (s *schedule) finish() *Tally {
	s.tally.Elapsed = max(s.now(), s.Length)
	return &s.tally
}
