package cluster

import (
	"cmp"
	"sort"
	"time"
)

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
	first := c.pickExcept(r, nil)
	if !r.Avoid {
		return first
	}
	return cmp.Or(c.pickExcept(r, first), first)
}

func (c *Cluster) pickExcept(r Route, avoid *Node) *Node {
	switch {
	case r.Node != nil:
		if r.Node != avoid && r.Node.up() {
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
		if n := c.nodes[c.nextNode]; n != avoid && n.up() {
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
		case n == avoid || !n.up():
		case n == owner || n.rack != owner.rack:
			return n
		case sameRack == nil:
			sameRack = n
		}
	}
	return sameRack
}
