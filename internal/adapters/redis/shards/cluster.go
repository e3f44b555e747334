package shards

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/slot"
)

const (
	// The slot map is read this often, and after a short pause while something is amiss.
	refreshInterval = 2 * time.Second
	refreshPause    = 100 * time.Millisecond
	maxNodes        = 1024
	// sampleStride is well below the number of slots that share a lease.
	sampleStride = 64
)

// Cluster is a Set whose shards are the slots of a Redis Cluster. Beyond those,
// shard slot.Count+i is the i-th of its primaries, for commands without keys.
type Cluster struct {
	cfg Config
	// nodes has a lane for each primary, and for any node that a redirection named.
	nodes     map[string]*node
	primaries []*node
	nodeOf    [slot.Count]*node
	// queues has an entry for each slot with unanswered units.
	queues              map[int]*queue
	steps, waitingBytes int
	// unknown says why there is no slot map yet.
	unknown error

	ctx     context.Context
	workers sync.WaitGroup
	stale   chan struct{}
	// known and away are for visits.
	known atomic.Pointer[SlotMap]
	away  sync.Map
}

type node struct {
	*lane
	stop context.CancelFunc
	// namedAt is when the slot map or a redirection last named the node.
	namedAt time.Time
}

// NewCluster returns a set that knows no slots until Run has found them.
func NewCluster(cfg Config) *Cluster {
	return &Cluster{cfg: cfg, nodes: map[string]*node{}, queues: map[int]*queue{}, unknown: errNotConnected, stale: make(chan struct{}, 1)}
}

// Run implements Set.
func (c *Cluster) Run(ctx context.Context) {
	c.cfg.Loop.Call(func() { c.ctx = ctx })
	seeds := Addrs(c.cfg.Endpoints)
	for addrs := seeds; ctx.Err() == nil; {
		m, told, err := Discover(ctx, c.cfg.Endpoints[0], addrs, c.cfg.Timeout/5)
		if err == nil {
			c.known.Store(m)
			// Each time another node is asked first, since one that is cut off keeps an old map.
			all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(seeds, m.nodes))))
			next := slices.Index(all, addrs[told]) + 1
			addrs = slices.Concat(all[next:], all[:next])
		} else {
			c.refresh()
		}
		c.cfg.Loop.Call(func() { c.adopt(m, err) })
		pause(ctx, refreshPause, nil)
		pause(ctx, refreshInterval, c.stale)
	}
	// From here on the loop sees that ctx has ended, and starts no worker.
	c.cfg.Loop.Call(func() {
		for _, q := range c.queues {
			q.dropUnsent(loop.ErrStopped)
		}
	})
	c.workers.Wait()
}

func pause(ctx context.Context, d time.Duration, cut <-chan struct{}) {
	select {
	case <-time.After(d):
	case <-cut:
	case <-ctx.Done():
	}
}

func (c *Cluster) refresh() {
	select {
	case c.stale <- struct{}{}:
	default:
	}
}

// adopt takes on a slot map. One that is out of date costs only a redirection.
func (c *Cluster) adopt(m *SlotMap, err error) {
	if err != nil {
		if c.unknown != nil && c.unknown.Error() != err.Error() && c.ctx.Err() == nil {
			c.cfg.Log.Warn("cannot read the cluster's slot map", "error", err)
			c.unknown = err
		}
		return
	}
	c.unknown, c.primaries = nil, c.primaries[:0]
	for _, r := range m.ranges {
		n := c.node(r.primary)
		for s := r.first; s <= r.last; s++ {
			c.nodeOf[s] = n
		}
		if n != nil && !slices.Contains(c.primaries, n) {
			c.primaries = append(c.primaries, n)
		}
	}
	slices.SortFunc(c.primaries, func(a, b *node) int { return cmp.Compare(a.at.Addr, b.at.Addr) })
	for addr, n := range c.nodes {
		if c.cfg.Loop.Now().Sub(n.namedAt) > 2*c.cfg.Timeout && n.waiting.Len() == 0 && !slices.Contains(c.nodeOf[:], n) {
			n.stop()
			delete(c.nodes, addr)
		}
	}
	if slices.ContainsFunc(c.cfg.Owns, func(s int) bool { return !c.Up(s) }) {
		c.refresh()
	}
}

// node returns the node at addr, and dials it if it is new. It returns nil if there are too many.
func (c *Cluster) node(addr string) *node {
	n := c.nodes[addr]
	if n == nil {
		if len(c.nodes) >= maxNodes || c.ctx.Err() != nil {
			return nil
		}
		at := c.cfg.Endpoints[0]
		at.Addr, n = addr, &node{}
		n.lane = newLane(&c.cfg, at, func() { c.lose(n) })
		var ctx context.Context
		ctx, n.stop = context.WithCancel(c.ctx)
		c.nodes[addr] = n
		c.workers.Go(func() { n.run(ctx, c.cfg.Roster+"-", fmt.Sprint(c.cfg.Owns[0]), c.holdsAny) })
	}
	n.namedAt = c.cfg.Loop.Now()
	return n
}

func (c *Cluster) holdsAny() (err error) {
	for i := 0; i < len(c.cfg.Owns); i += sampleStride {
		if err = c.cfg.Holds(c.cfg.Owns[i]); err == nil {
			break
		}
	}
	return err
}

// Reconnect ends every lane, so that the next fences whoever else has one.
func (c *Cluster) Reconnect() {
	for _, n := range c.nodes {
		if n.up() {
			n.conn.Close(errors.New("more of its slots have come to this sidecar"))
		}
	}
}

func (c *Cluster) lose(n *node) {
	for _, s := range c.cfg.Owns {
		if q := c.queues[s]; c.nodeOf[s] == n || q != nil && q.flying > 0 && q.at == n {
			c.cfg.Lost(s)
		}
	}
	// What was sent before the loss must not run ahead of what is found in the ledger.
	for _, s := range slices.Collect(maps.Keys(c.queues)) {
		if q := c.queues[s]; q != nil && c.nodeOf[s] == n {
			q.dropUnsent(n.unreachable())
		}
	}
	c.refresh()
}

// Tick implements Set.
func (c *Cluster) Tick() {
	for _, n := range c.nodes {
		n.tick()
	}
	for _, q := range c.queues {
		if q.paused != nil {
			q.resume()
		}
	}
}

func (c *Cluster) serving(shard int) *node {
	switch {
	case shard < slot.Count:
		return c.nodeOf[shard]
	case shard-slot.Count < len(c.primaries):
		return c.primaries[shard-slot.Count]
	}
	return nil
}

// Up implements Set.
func (c *Cluster) Up(shard int) bool {
	n := c.serving(shard)
	return n != nil && n.up()
}

// Tried implements Set.
func (c *Cluster) Tried() bool {
	return !errors.Is(c.unknown, errNotConnected) && !slices.ContainsFunc(c.primaries, func(n *node) bool { return !n.tried() })
}

// Ready implements Set. A slot's units wait for a node that is being dialled for the first time.
func (c *Cluster) Ready(shard int) error {
	switch n := c.serving(shard); {
	case c.unknown != nil:
		return fmt.Errorf("the cluster's slot map is not known: %w", c.unknown)
	case n == nil:
		return fmt.Errorf("no node of the cluster serves slot %d", shard)
	case c.steps >= maxLaneCommands || c.waitingBytes >= maxLaneBytes:
		return fmt.Errorf("the cluster is not keeping up: %d commands are waiting for it", c.steps)
	case !n.tried() && shard < slot.Count:
		return nil
	default:
		return n.ready()
	}
}

// Send implements Set.
func (c *Cluster) Send(shard int, u *Unit) {
	if shard >= slot.Count {
		c.serving(shard).sendUnit(u)
		return
	}
	q := c.queues[shard]
	if q == nil {
		q = &queue{cluster: c, slot: shard}
		c.queues[shard] = q
	}
	q.push(u)
}

// Waiting implements Set.
func (c *Cluster) Waiting() int {
	commands := c.steps
	for _, n := range c.nodes {
		commands = max(commands, n.waiting.Len())
	}
	return commands
}

// Primaries counts the nodes that serve slots.
func (c *Cluster) Primaries() int { return len(c.primaries) }

// Slots returns those of the i-th primary.
func (c *Cluster) Slots(i int) (slots []int) {
	for s, n := range c.nodeOf {
		if n == c.primaries[i] {
			slots = append(slots, s)
		}
	}
	return slots
}

// Busy returns the slots that have unanswered units.
func (c *Cluster) Busy() []int { return slices.Collect(maps.Keys(c.queues)) }

// Visit implements Set.
func (c *Cluster) Visit(ctx context.Context, timeout time.Duration) *Visit {
	return newVisit(ctx, timeout, &c.away, func(shard int) (Endpoint, error) {
		at := c.cfg.Endpoints[0]
		if m := c.known.Load(); m != nil {
			at.Addr = cmp.Or(m.Primary(shard), at.Addr)
		}
		return at, nil
	})
}
