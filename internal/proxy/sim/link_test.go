package sim

import (
	"maps"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// link is a connection to one owner. It keeps its own messages in order, as TCP
// does, and knows nothing of those on other links.
type link struct {
	world       *world
	from        *router
	to          *tenure
	lastOut     time.Duration
	lastIn      time.Duration
	sent        []protocol.Kind
	unsent      bool
	loseReplies bool

	open map[int64]func(protocol.Reply)

	// stallAt, when set, picks the request from which on nothing is delivered.
	stallAt func(*protocol.Request) bool
	stalled []func()
}

func (l *link) Quiet() bool { return l.to.paused || l.to.dead }

func (l *link) Send(_ versionclock.Stamp, req *protocol.Request, done func(protocol.Reply)) {
	w := l.world
	l.sent = append(l.sent, req.Kind)
	number := w.step()
	reply := func(r protocol.Reply) {
		if l.open[number] == nil {
			return
		}
		delete(l.open, number)
		if l.loseReplies || w.chance(w.lossRate) {
			r = protocol.Reply{Result: protocol.Failure(protocol.Unknown, "the reply was lost")}
		}
		w.inOrder(&l.lastIn, func() {
			if done != nil {
				l.from.do(func() { done(r) })
			}
		})
	}
	l.open[number] = reply
	deliver := func() { l.to.do(func() { l.to.handle(req, reply) }) }
	switch {
	case l.to.dead:
		reply(protocol.Reply{Result: protocol.Failure(protocol.Refused, "the owner is down")})
	case len(l.stalled) > 0 || l.stallAt != nil && l.stallAt(req):
		l.stalled = append(l.stalled, deliver)
	case l.unsent || w.chance(w.lossRate/2):
		reply(protocol.Reply{Result: protocol.Failure(protocol.Refused, "the link is down")})
	case w.chance(w.lossRate / 2):
		reply(protocol.Reply{Result: protocol.Failure(protocol.Unknown, "the request was lost")})
	case w.chance(w.lossRate / 4):
		// The sender has given up, and the request arrives all the same.
		reply(protocol.Reply{Result: protocol.Failure(protocol.Unknown, "no answer")})
		w.after(w.upTo(2*timeout), deliver)
	default:
		w.inOrder(&l.lastOut, deliver)
	}
}

// stall holds back the next request of the given kind, and all behind it.
func (l *link) stall(kind protocol.Kind) {
	l.stallAt = func(req *protocol.Request) bool { return req.Kind == kind }
}

func (l *link) release() {
	for _, deliver := range l.stalled {
		l.world.inOrder(&l.lastOut, deliver)
	}
	l.stallAt, l.stalled = nil, nil
}

// breakOff fails the requests that are on their way.
func (l *link) breakOff() {
	for _, number := range slices.Sorted(maps.Keys(l.open)) {
		l.open[number](protocol.Reply{Result: protocol.Failure(protocol.Unknown, "the owner has died")})
	}
	l.stallAt, l.stalled = nil, nil
}

// kill ends a front: it sends and hears nothing more. Only some owners notice.
func (f *frontNode) kill() {
	for _, l := range f.links {
		if l.world.delay > 0 && l.world.chance(0.5) {
			l.Send(0, &protocol.Request{Kind: protocol.Abandon, Txn: eiger.TxnID{Front: f.id}}, nil)
		}
	}
	f.dead = true
}
