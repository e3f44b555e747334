package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sort"
	"time"

	"github.com/portside-db/portside/internal/loop"
)

// Node is a node of the local data centre.
//
// It is up while its watch is open: a connection that carries only heartbeats.
// What other nodes say about it is no guide to whether we can reach it.
type Node struct {
	id, addr, rack string

	watch  *conn
	down   error
	tried  bool
	cancel context.CancelFunc
	pools  map[Session]*pool
}

// Addr returns the address at which the node is dialled.
func (n *Node) Addr() string { return n.addr }

// Up reports whether the node can be given requests.
func (n *Node) Up() bool { return n.watch != nil && n.watch.link.Open() }

func (n *Node) unreachable() error { return fmt.Errorf("a node of the store is down: %w", n.down) }

// reroute gives up on the requests that wait for a connection to the node.
func (n *Node) reroute(cause error) {
	for _, p := range n.pools {
		p.reroute(cause)
	}
}

func (c *Cluster) startNode(m member) *Node {
	ctx, cancel := context.WithCancel(c.ctx)
	n := &Node{id: m.id, addr: m.addr, down: errNotConnected, cancel: cancel, pools: map[Session]*pool{}}
	c.workers.Go(func() {
		loop.Redial(ctx,
			func() (<-chan struct{}, error) { return c.watchNode(ctx, n) },
			func(err error) { c.cfg.Loop.Call(func() { c.setDown(n, err) }) })
	})
	return n
}

func (c *Cluster) watchNode(ctx context.Context, n *Node) (<-chan struct{}, error) {
	nc, _, err := c.dial(ctx, n.addr, c.own, nil)
	if err != nil {
		return nil, err
	}
	gone := make(chan struct{})
	return gone, c.attach(nc, c.own.Version, func(cn *conn) {
		cn.onClose = func(cause error) {
			c.setDown(n, cause)
			close(gone)
		}
		if ctx.Err() != nil {
			cn.link.Close(errLeft)
			return
		}
		n.watch, n.tried, n.down = cn, true, errNotConnected
		c.cfg.Log.Info("connected to node", "addr", n.addr)
	})
}

func (c *Cluster) setDown(n *Node, cause error) {
	if (n.watch != nil || !n.tried) && !errors.Is(cause, loop.ErrStopped) && !errors.Is(cause, errLeft) {
		c.cfg.Log.Warn("node is unreachable", "addr", n.addr, "error", cause)
	}
	n.watch, n.tried, n.down = nil, true, withoutAddress(cause)
	n.reroute(n.unreachable())
}

var errLeft = errors.New("it has left the cluster")

func (c *Cluster) stopNode(n *Node) {
	c.cfg.Log.Info("node has left", "addr", n.addr)
	n.cancel()
	if n.Up() {
		n.watch.link.Close(errLeft)
	}
	for _, p := range n.pools {
		p.close(errLeft)
	}
}

// Route says where a request should go. The zero Route is any node.
type Route struct {
	Token    int64
	HasToken bool
	// Node, if set, is the only node that may be used.
	Node *Node
	// Avoid asks for another node than the first choice, if there is one.
	Avoid bool
	// SendBy, unless zero, is the latest at which the request may leave.
	SendBy time.Time
}

type ringEntry struct {
	token int64
	node  *Node
}

// Pick returns the node for a route, or nil if none is up.
func (c *Cluster) Pick(r Route) *Node {
	first := c.pick(r, nil)
	if !r.Avoid {
		return first
	}
	return cmp.Or(c.pick(r, first), first)
}

// Replicas returns how many a keyspace needs to be as available as any: at least three, if there are so many nodes.
func (c *Cluster) Replicas() int {
	replicas := 3
	for _, ks := range c.schema.keyspaces {
		replicas = max(replicas, 2*ks.Quorum-1)
	}
	return max(min(replicas, len(c.nodes)), 1)
}

func (c *Cluster) pick(r Route, avoid *Node) *Node {
	switch {
	case r.Node != nil:
		if r.Node != avoid && r.Node.Up() {
			return r.Node
		}
		return nil
	case r.HasToken && len(c.ring) > 0:
		if n := c.replica(r.Token, avoid); n != nil {
			return n
		}
	}
	for range c.nodes {
		c.nextNode = (c.nextNode + 1) % len(c.nodes)
		if n := c.nodes[c.nextNode]; n != avoid && n.Up() {
			return n
		}
	}
	return nil
}

// replica walks the ring as the store does when it places replicas: the token's
// owner comes first, and then other racks before its own.
func (c *Cluster) replica(token int64, avoid *Node) *Node {
	first := sort.Search(len(c.ring), func(i int) bool { return c.ring[i].token >= token })
	owner := c.ring[first%len(c.ring)].node
	var sameRack *Node
	for i := range c.ring {
		switch n := c.ring[(first+i)%len(c.ring)].node; {
		case n == avoid || !n.Up():
		case n == owner || n.rack != owner.rack:
			return n
		case sameRack == nil:
			sameRack = n
		}
	}
	return sameRack
}
