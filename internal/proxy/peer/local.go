package peer

import (
	"github.com/portside-db/portside/internal/fifo"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// Handler is a sidecar, whose owners the epoch tells apart. It may call done before it returns.
type Handler func(epoch versionclock.Stamp, req *protocol.Request, done func(protocol.Reply))

// Local is the link to the sidecar's own owners. It hands replies over once the
// owner has returned, so that the front cannot re-enter it.
type Local struct {
	loop    *loop.Loop
	handle  Handler
	replies fifo.Queue[localReply]
	deliver func()
}

type localReply struct {
	reply protocol.Reply
	done  func(protocol.Reply)
}

// NewLocal returns a link that calls handle.
func NewLocal(l *loop.Loop, handle Handler) *Local {
	link := &Local{loop: l, handle: handle}
	link.deliver = func() {
		r := link.replies.Pop()
		r.done(r.reply)
	}
	return link
}

// Quiet implements route.Sidecar.
func (l *Local) Quiet() bool { return false }

// Send implements route.Sidecar.
func (l *Local) Send(epoch versionclock.Stamp, req *protocol.Request, done func(protocol.Reply)) {
	l.handle(epoch, req, func(reply protocol.Reply) {
		if done != nil {
			l.replies.Push(localReply{reply, done})
			l.loop.Defer(l.deliver)
		}
	})
}
