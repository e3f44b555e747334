package peer

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/tracing"
)

const (
	// maxHandshakes bounds the connections that have yet to say hello.
	maxHandshakes = 4096
	// maxUnsentBytes bounds what waits for a peer that does not read.
	maxUnsentBytes = 256 << 20
)

// Server accepts links from fronts.
type Server struct {
	Loop *loop.Loop
	// Tracer may be nil.
	Tracer *tracing.Tracer
	// TLS is nil for plain TCP.
	TLS     *tls.Config
	Handle  Handler
	Timeout time.Duration
	Log     *slog.Logger

	identity atomic.Pointer[string]
	// links holds the open connection of each link. It is used on the loop.
	links map[uint64]*served
}

// Identify describes the sidecar and its deployment; fronts must give the same. It
// drops those that gave another. It is used on the loop, and comes before Serve.
func (s *Server) Identify(identity string) {
	s.identity.Store(&identity)
	for _, link := range s.links {
		link.conn.Close(nil)
	}
}

// Informed reports whether every front has had a heartbeat answered after t, and has asked for the next.
func (s *Server) Informed(t time.Time) bool {
	for _, link := range s.links {
		if !link.beatBefore.After(t) {
			return false
		}
	}
	return true
}

// Serve accepts until the listener is closed.
func (s *Server) Serve(ctx context.Context, listener net.Listener) {
	var (
		handshakes errgroup.Group
		warnings   atomic.Int64
	)
	handshakes.SetLimit(maxHandshakes)
	loop.Accept(listener, func(nc net.Conn) {
		handshakes.Go(func() error {
			var from caller
			identity := s.identity.Load()
			if s.TLS != nil {
				nc = tls.Server(nc, s.TLS)
			}
			err := loop.Greet(ctx, nc, s.Timeout, func(nc net.Conn) (err error) {
				from, err = greetFront(nc, *identity)
				return err
			})
			if err == nil {
				err = s.Loop.Attach(nc, func(c *loop.Conn) loop.Handler { return s.admit(c, from, identity) })
			}
			if err != nil && ctx.Err() == nil && mayWarn(&warnings) {
				s.Log.Warn("refused a peer", "from", nc.RemoteAddr().String(), "error", err)
			}
			return nil
		})
	}, func(err error) { s.Log.Warn("cannot accept a peer", "error", err) })
	_ = handshakes.Wait()
}

// mayWarn allows ten warnings a second, after a first hundred. due is when the allowance is whole again.
func mayWarn(due *atomic.Int64) bool {
	const each, burst = int64(100 * time.Millisecond), 100
	now, at := time.Now().UnixNano(), due.Load()
	if at-now >= burst*each {
		return false
	}
	due.Store(max(at, now) + each)
	return true
}

// admit keeps only a link's newest connection. A write still on its way through
// an older one could otherwise overwrite what the front has written since.
func (s *Server) admit(conn *loop.Conn, from caller, identity *string) *served {
	if s.links == nil {
		s.links = map[uint64]*served{}
	}
	admitted, rival := &served{server: s, conn: conn, from: from}, s.links[from.link]
	if rival != nil && rival.from.attempt > from.attempt || identity != s.identity.Load() {
		conn.Close(nil)
		return admitted
	}
	if rival != nil {
		rival.conn.Close(nil)
	}
	s.links[from.link] = admitted
	return admitted
}

// served is one front's connection.
type served struct {
	server *Server
	conn   *loop.Conn
	from   caller
	// front is the id of the front that proposes transactions here, or 0.
	front uint64
	// lastBeat and beatBefore are when its last two heartbeats came.
	lastBeat, beatBefore time.Time
}

func (s *served) Data(b []byte) int {
	if s.conn.Unsent() > maxUnsentBytes {
		s.conn.Pause()
		return 0
	}
	used, err := eachFrame(b, s.serve)
	if err != nil {
		s.conn.Close(err)
	}
	return used
}

func (s *served) serve(frame []byte) error {
	id, epoch, req, err := decodeRequest(bytes.Clone(frame), s.server.Tracer)
	if err != nil {
		return err
	}
	if req.Kind == protocol.Propose {
		s.front = req.Txn.Front
	} else if epoch == 0 {
		s.lastBeat, s.beatBefore = s.server.Loop.Now(), s.lastBeat
	}
	s.server.Handle(epoch, req, func(reply protocol.Reply) {
		if req.Op.Span.End(reply.Status.Failure()); id == 0 {
			return
		}
		out, err := appendReply(s.conn.Output(), id, &reply)
		if err != nil {
			reply.Result = protocol.Failure(protocol.Unknown, err.Error())
			out, _ = appendReply(out, id, &reply)
		}
		if s.conn.Send(out); req.Kind.BeginsWork() && !req.Op.Write && reply.Status == protocol.OK {
			s.server.Loop.Buffers.Put(reply.Body)
		}
	})
	return nil
}

func (s *served) Wrote() { s.conn.Resume() }

func (s *served) EOF() { s.conn.Close(nil) }

func (s *served) Closed(cause error) {
	if s.server.links[s.from.link] == s {
		delete(s.server.links, s.from.link)
	}
	if s.front != 0 {
		s.server.Handle(0, &protocol.Request{Kind: protocol.Abandon, Txn: eiger.TxnID{Front: s.front}}, func(protocol.Reply) {})
	}
	if errors.Is(cause, errMalformed) {
		s.server.Log.Warn("dropped a peer", "error", cause)
	}
}
