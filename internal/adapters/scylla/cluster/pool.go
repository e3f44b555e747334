package cluster

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/fifo"
)

const (
	// maxSessions is per node, and the other limits are per pool.
	maxSessions  = 512
	maxPoolConns = 8
	maxQueued    = 32 << 10
	maxIdle      = 5 * time.Minute
	// growthPause follows a failure to add a connection to a pool that has some.
	growthPause = time.Second
)

// job is a request that a pool can carry. It is in one place at a time: a pool's
// queue, or a stream.
type job interface {
	// write sends the request, or finds that something else has to be done first.
	write(*conn)
	// refused gives the store's objection to the pool's session.
	refused(cql.Response)
	// unsent says that the request will not be written to this pool.
	unsent(cause error)
}

type queued struct {
	job      job
	deadline time.Time
}

// pool is one session's connections to one node. It fills the first before it
// uses the next, so that requests share writes.
type pool struct {
	cluster *Cluster
	node    *Node
	session Session

	conns     []*conn
	queue     fifo.Queue[queued]
	preparing map[string]*preparation

	dialing, closed bool
	usedAt, growAt  time.Time
}

func (c *Cluster) pool(n *Node, s Session) (*pool, error) {
	p := n.pools[s]
	if p == nil {
		if len(n.pools) >= maxSessions && !n.evictPool() {
			return nil, fmt.Errorf("%d combinations of role, keyspace and protocol version are busy, which is the limit", maxSessions)
		}
		p = &pool{cluster: c, node: n, session: s, preparing: map[string]*preparation{}}
		n.pools[s] = p
	}
	p.usedAt = c.now()
	return p, nil
}

func (n *Node) evictPool() bool {
	var oldest *pool
	for _, p := range n.pools {
		if p.idle() && (oldest == nil || p.usedAt.Before(oldest.usedAt)) {
			oldest = p
		}
	}
	if oldest != nil {
		oldest.close(errRetired)
	}
	return oldest != nil
}

func (p *pool) idle() bool {
	return !p.dialing && p.queue.Len() == 0 && !slices.ContainsFunc(p.conns, func(cn *conn) bool { return cn.inFlight > 0 })
}

func (p *pool) usable() bool {
	return slices.ContainsFunc(p.conns, func(cn *conn) bool { return !cn.retired && cn.link.Open() })
}

func (p *pool) withRoom() *conn {
	for _, cn := range p.conns {
		if cn.hasRoom() {
			return cn
		}
	}
	return nil
}

func (p *pool) submit(j job) {
	switch cn := p.withRoom(); {
	case cn != nil && p.queue.Len() == 0:
		j.write(cn)
	case p.closed || p.cluster.stopped || !p.node.up():
		j.unsent(p.node.unreachable())
	case p.queue.Len() >= maxQueued:
		j.unsent(fmt.Errorf("the store is not keeping up: %d requests are waiting for a connection", maxQueued))
	default:
		p.queue.Push(queued{j, p.cluster.now().Add(p.cluster.patience)})
		if cn == nil {
			p.grow()
		}
	}
}

// drain writes what is queued, as far as there is room.
func (p *pool) drain() {
	for p.queue.Len() > 0 {
		cn := p.withRoom()
		if cn == nil {
			p.grow()
			return
		}
		p.queue.Pop().job.write(cn)
	}
}

func (p *pool) grow() {
	c := p.cluster
	if p.dialing || c.stopped || len(p.conns) >= maxPoolConns || c.now().Before(p.growAt) && p.usable() {
		return
	}
	p.dialing = true
	c.workers.Go(func() {
		nc, _, err := c.dial(c.ctx, p.node.addr, p.session, nil)
		if err == nil {
			err = c.attach(nc, p.session.Version, p.opened)
		}
		if err != nil {
			c.cfg.Loop.Call(func() { p.openFailed(err) })
		}
	})
}

func (p *pool) opened(cn *conn) {
	p.dialing, p.conns, cn.pool = false, append(p.conns, cn), p
	cn.onClose = func(error) {
		p.conns = slices.DeleteFunc(p.conns, func(other *conn) bool { return other == cn })
		p.drain()
	}
	if p.closed {
		cn.retire()
	}
	p.drain()
}

func (p *pool) openFailed(err error) {
	p.dialing = false
	var no *refusalError
	switch {
	case p.usable():
		p.growAt = p.cluster.now().Add(growthPause)
	case errors.As(err, &no):
		for _, j := range p.takeQueue() {
			j.refused(clone(no.response))
		}
	default:
		p.reroute(fmt.Errorf("cannot connect to the store: %w", withoutAddress(err)))
	}
}

// takeQueue empties the queue first, because a job that is told may come back.
func (p *pool) takeQueue() []job {
	jobs := make([]job, p.queue.Len())
	for i := range jobs {
		jobs[i] = p.queue.Pop().job
	}
	return jobs
}

func (p *pool) reroute(cause error) {
	for _, j := range p.takeQueue() {
		j.unsent(cause)
	}
}

func (p *pool) sweep() {
	now := p.cluster.now()
	for p.queue.Len() > 0 && now.After(p.queue.At(0).deadline) {
		p.queue.Pop().job.unsent(fmt.Errorf("no connection to the store had room within %s", p.cluster.patience))
	}
	p.drain()
	if p.idle() && (len(p.conns) == 0 || now.Sub(p.usedAt) > maxIdle) {
		p.close(errRetired)
	}
}

// close lets the requests that have been written finish.
func (p *pool) close(cause error) {
	p.closed = true
	delete(p.node.pools, p.session)
	for _, cn := range p.conns {
		cn.retire()
	}
	p.reroute(cause)
}
