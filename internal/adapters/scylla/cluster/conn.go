package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/loop"
)

const (
	maxStreams     = 2048
	maxUnsentBytes = 32 << 20
	// maxRequestTime allows for TRUNCATE and DDL.
	maxRequestTime = 2 * time.Minute
	// idleHeartbeat keeps firewalls from forgetting a pooled connection.
	idleHeartbeat   = 30 * time.Second
	heartbeatStream = 0
)

var (
	errRetired = errors.New("the connection is no longer needed")
	errTooSlow = fmt.Errorf("the store did not answer within %s", maxRequestTime)
)

// receiver awaits a reply.
type receiver interface {
	receive(cql.Response)
	// lost says that the request was written, and that no reply will come.
	lost(cause error)
}

type stream struct {
	receiver receiver
	sentAt   time.Time
}

// conn is a connection to a node, past its handshake.
//
// A stream id is free only once its reply has come, or that reply would reach the
// next request. So a request that runs out of time takes the connection out of
// use, and it closes when the others on it are done. A slow request says nothing
// about the node: only an unanswered heartbeat does.
type conn struct {
	cluster *Cluster
	link    *loop.Conn
	version byte
	// pool is nil for a watch and for the event connection.
	pool    *pool
	onClose func(cause error)
	onEvent func(body []byte)

	// streams[i] has the id i+1.
	streams  []stream
	free     []int16
	inFlight int
	retired  bool

	// silence is counted in ticks, so that a stall of our own is not held against the node.
	silence time.Duration
	beating bool
}

// attach hands nc to the loop, and calls setup there.
func (c *Cluster) attach(nc net.Conn, version byte, setup func(*conn)) error {
	return c.cfg.Loop.Attach(nc, func(link *loop.Conn) loop.Handler {
		cn := &conn{cluster: c, link: link, version: version}
		c.conns[cn] = struct{}{}
		if c.stopped {
			link.Close(loop.ErrStopped)
		}
		setup(cn)
		return cn
	})
}

func (cn *conn) hasRoom() bool {
	return cn.inFlight < maxStreams && !cn.retired && cn.link.Open() && cn.link.Unsent() < maxUnsentBytes
}

func (cn *conn) send(req *cql.Request, r receiver) {
	if len(cn.free) == 0 {
		cn.streams = append(cn.streams, stream{})
		cn.free = append(cn.free, int16(len(cn.streams)))
	}
	id := cn.free[len(cn.free)-1]
	cn.free = cn.free[:len(cn.free)-1]
	cn.streams[id-1] = stream{r, cn.cluster.now()}
	if cn.inFlight++; cn.inFlight == 1 && !cn.beating {
		cn.silence = 0
	}
	cn.link.Send(req.AppendFrame(cn.link.Output(), cn.version, id))
}

func (cn *conn) Data(b []byte) (used int) {
	cn.silence = 0
	for cn.link.Open() {
		h, body, n, err := cql.CutFrame(b[used:], cql.MaxBodyBytes)
		if n > 0 {
			err = cn.frame(h, body)
		}
		if err != nil {
			cn.link.Close(fmt.Errorf("it broke the protocol: %w", err))
		}
		if n == 0 {
			break
		}
		used += n
	}
	cn.closeIfDrained()
	if cn.pool != nil {
		cn.pool.drain()
	}
	return used
}

func (cn *conn) frame(h cql.Header, body []byte) error {
	resp, err := cql.ParseResponse(h, bytes.Clone(body))
	switch i := int(h.Stream) - 1; {
	case err != nil:
		return err
	case !h.Response || h.Flags&cql.FlagCompressed != 0:
		return errors.New("a frame that is not a plain response")
	case h.Opcode == cql.OpEvent:
		if cn.onEvent != nil {
			cn.onEvent(resp.Body)
		}
	case h.Stream == heartbeatStream && cn.beating:
		cn.beating = false
	case i < 0 || i >= len(cn.streams) || cn.streams[i].sentAt.IsZero():
		_, message, _ := resp.Failure()
		return fmt.Errorf("a reply that nothing asked for, on stream %d: %q", h.Stream, message)
	default:
		cn.noteKeyspace(&resp)
		r := cn.streams[i].receiver
		cn.streams[i], cn.free = stream{}, append(cn.free, h.Stream)
		if r != nil {
			cn.inFlight--
			r.receive(resp)
		}
	}
	return nil
}

// noteKeyspace retires a connection that a USE has taken out of its session's keyspace.
func (cn *conn) noteKeyspace(resp *cql.Response) {
	if resp.Kind() == cql.KindSetKeyspace {
		r := cql.Reader{Rest: resp.Body[4:]}
		cn.retired = cn.retired || r.Text() != cn.pool.session.Keyspace
	}
}

func (cn *conn) Closed(cause error) {
	delete(cn.cluster.conns, cn)
	if cause == nil {
		cause = net.ErrClosed
	}
	if errors.Is(cause, loop.ErrStopped) && !cn.cluster.stopped {
		cn.cluster.stop()
	}
	cn.onClose(cause)
	err := fmt.Errorf("the connection to the store was lost: %w", withoutAddress(cause))
	for _, s := range cn.streams {
		if s.receiver != nil {
			s.receiver.lost(err)
		}
	}
	cn.streams, cn.inFlight = nil, 0
}

func (cn *conn) retire() {
	cn.retired = true
	cn.closeIfDrained()
}

func (cn *conn) closeIfDrained() {
	if cn.retired && cn.inFlight == 0 {
		cn.link.Close(errRetired)
	}
}

func (cn *conn) tick() {
	timeout := cn.cluster.cfg.Timeout
	quiet := timeout / 4
	if cn.pool != nil && cn.inFlight == 0 {
		quiet = idleHeartbeat
	}
	switch cn.silence += loop.TickInterval; {
	case cn.beating && cn.silence > timeout:
		cn.link.Close(fmt.Errorf("no answer for %s", timeout))
	case !cn.beating && cn.silence > quiet:
		cn.beating, cn.silence = true, 0
		cn.link.Send(cql.AppendFrame(cn.link.Output(), cql.Header{Version: cn.version, Stream: heartbeatStream, Opcode: cql.OpOptions}, nil))
	}
}

func (cn *conn) expire() {
	if cn.inFlight == 0 {
		return
	}
	oldest := cn.cluster.now().Add(-maxRequestTime)
	for i, s := range cn.streams {
		if s.receiver != nil && s.sentAt.Before(oldest) {
			cn.streams[i].receiver = nil
			cn.inFlight--
			cn.retire()
			s.receiver.lost(errTooSlow)
		}
	}
}
