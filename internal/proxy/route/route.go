// Package route takes a front's requests to whichever sidecar holds a share, and
// carries them over a change of hands. It has no I/O, timers or goroutines of its own.
//
// Start at Route.Send. Route.Tick moves on to the next holder.
package route

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

const (
	maxHeld  = 1 << 18
	maxSpare = 1024
	// lastWords is how long a new holder waits for the replies of an old one that is still heard from.
	lastWords = time.Second
)

var errChangedHands = errors.New("the keys went to another sidecar before their owner answered")

// Sidecar is a link to a sidecar.
type Sidecar interface {
	// Send is that of protocol.Link, for the owner that has this epoch.
	Send(epoch versionclock.Stamp, req *protocol.Request, done func(protocol.Reply))
	// Quiet reports whether the sidecar has missed its heartbeats.
	Quiet() bool
}

// Holder is a sidecar's tenure of a share. The zero value is none.
type Holder struct {
	Sidecar Sidecar
	Epoch   versionclock.Stamp
}

// Config is what a Route is made of.
type Config struct {
	Now func() time.Time
	// Defer runs a function once the caller has returned.
	Defer func(func())
	// Patience is how long requests wait for the share to have a holder.
	Patience time.Duration
	// Hopeless, unless nil, reports that none will come, so that nothing waits.
	Hopeless func() bool
	// Why says why it has none.
	Why func() error
}

// Route implements protocol.Link for one share.
//
// A request that has had no effect waits for the next holder. It keeps its order: a
// holder that has turned one request away takes no later one, and nothing goes to the
// next until all that went to the last is accounted for.
type Route struct {
	cfg Config
	// next is the best holder known. It becomes holder when nothing is under way to that one.
	holder, next Holder
	nextSince    time.Time
	// left is the epoch of a holder that takes no more work.
	left versionclock.Stamp
	// shutAt is zero while new work can be sent.
	shutAt time.Time

	count uint64
	held  []*request
	// sent is unordered, and spare is for reuse.
	sent, spare []*request
}

type request struct {
	route  *Route
	number uint64
	req    *protocol.Request
	done   func(protocol.Reply)
	// at is the place in sent, or -1 once the reply is no longer wanted.
	at      int
	receive func(protocol.Reply)
}

// New returns a route that has no holder.
func New(cfg Config) *Route { return &Route{cfg: cfg, shutAt: cfg.Now()} }

// Holder returns where requests go.
func (r *Route) Holder() Holder { return r.holder }

// open reports whether new work can be sent.
func (r *Route) open() bool { return r.shutAt.IsZero() }

// Point names the best holder known, and says whether it still takes new work.
func (r *Route) Point(to Holder, leaving bool) {
	if leaving {
		r.left = to.Epoch
	}
	if to != r.next {
		r.next, r.nextSince = to, r.cfg.Now()
	}
	r.Tick()
}

// Send implements protocol.Link.
func (r *Route) Send(req *protocol.Request, done func(protocol.Reply)) {
	switch begins := req.Kind.BeginsWork(); {
	case r.open() || !begins && r.holder.Sidecar != nil && r.holder == r.next:
		if done == nil {
			r.holder.Sidecar.Send(r.holder.Epoch, req, nil)
		} else {
			r.send(r.newRequest(req, done))
		}
	case done == nil:
	case req.Kind == protocol.Ping && r.next.Sidecar != nil:
		// The next holder may already have acknowledged writes to other fronts.
		r.next.Sidecar.Send(r.next.Epoch, req, done)
	case waits(req.Kind) && r.patient() && len(r.held) < maxHeld:
		r.held = append(r.held, r.newRequest(req, done))
	default:
		refusal := r.refusal()
		refusal.Moved = r.patient()
		r.cfg.Defer(func() { done(refusal) })
	}
}

// waits leaves out Propose, whose other pieces would keep their keys meanwhile. The
// holder that is leaving may need those to finish what it has begun.
func waits(kind protocol.Kind) bool { return kind.BeginsWork() && kind != protocol.Propose }

func (r *Route) patient() bool {
	return r.cfg.Now().Sub(r.shutAt) < r.cfg.Patience && (r.cfg.Hopeless == nil || !r.cfg.Hopeless())
}

func (r *Route) refusal() protocol.Reply {
	return protocol.Reply{Result: protocol.Failure(protocol.Refused, fmt.Sprint(r.cfg.Why()))}
}

func (r *Route) newRequest(req *protocol.Request, done func(protocol.Reply)) (q *request) {
	if n := len(r.spare); n > 0 {
		q, r.spare = r.spare[n-1], r.spare[:n-1]
	} else {
		q = &request{route: r}
		q.receive = q.answered
	}
	r.count++
	q.number, q.req, q.done = r.count, req, done
	return q
}

func (r *Route) send(q *request) {
	q.at, r.sent = len(r.sent), append(r.sent, q)
	r.holder.Sidecar.Send(r.holder.Epoch, q.req, q.receive)
}

func (q *request) answered(reply protocol.Reply) {
	r := q.route
	if q.at < 0 {
		return
	}
	last := r.sent[len(r.sent)-1]
	r.sent[q.at], last.at = last, q.at
	r.sent = r.sent[:len(r.sent)-1]

	if reply.Moved {
		r.left = r.holder.Epoch
		r.review()
	}
	// A reply without a clock is from a link that has broken.
	if reply.Moved && waits(q.req.Kind) || !r.open() && reply.Status == protocol.Unknown && reply.Clock == 0 && repeatable(q.req) {
		r.held = append(r.held, q)
		return
	}
	done := q.done
	if q.req, q.done = nil, nil; len(r.spare) < maxSpare {
		r.spare = append(r.spare, q)
	}
	done(reply)
}

func repeatable(req *protocol.Request) bool {
	return waits(req.Kind) && !req.Op.Write && req.Chain == 0
}

// Tick moves on to the next holder, and ends overdue waits. Call it many times per Patience.
func (r *Route) Tick() {
	r.review()
	if old := r.holder.Sidecar; r.holder != r.next && r.next.Sidecar != nil && len(r.sent) > 0 &&
		(old.Quiet() || r.cfg.Now().Sub(r.nextSince) > lastWords) {
		r.giveUpSent()
	}
	if r.holder != r.next && len(r.sent) == 0 {
		r.holder = r.next
	}
	if r.review(); len(r.held) == 0 && !r.usable() || !r.usable() && r.patient() {
		return
	}
	held := r.held
	r.held = nil
	slices.SortFunc(held, func(a, b *request) int { return cmp.Compare(a.number, b.number) })
	for _, q := range held {
		if r.usable() {
			r.send(q)
		} else {
			refusal := r.refusal()
			r.cfg.Defer(func() { q.done(refusal) })
		}
	}
	if r.usable() {
		r.shutAt = time.Time{}
	}
}

func (r *Route) usable() bool {
	return r.holder == r.next && r.holder.Sidecar != nil && r.holder.Epoch != r.left
}

func (r *Route) review() {
	if r.open() && !r.usable() {
		r.shutAt = r.cfg.Now()
	}
}

func (r *Route) giveUpSent() {
	for _, q := range r.sent {
		if q.at = -1; repeatable(q.req) {
			again := r.newRequest(q.req, q.done)
			again.number, r.held = q.number, append(r.held, again)
		} else {
			r.cfg.Defer(func() { q.done(protocol.Reply{Result: protocol.Failure(protocol.Unknown, errChangedHands.Error())}) })
		}
	}
	r.sent = nil
}

// Close refuses what waits, and all that comes.
func (r *Route) Close() {
	r.cfg.Patience = 0
	r.Point(Holder{}, false)
}
