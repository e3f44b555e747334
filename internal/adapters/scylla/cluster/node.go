package cluster

import (
	"context"
	"errors"
	"fmt"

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

// up reports whether the node can be given requests.
func (n *Node) up() bool { return n.watch != nil && n.watch.link.Open() }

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
	if n.up() {
		n.watch.link.Close(errLeft)
	}
	for _, p := range n.pools {
		p.close(errLeft)
	}
}
