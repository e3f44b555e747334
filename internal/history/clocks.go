package history

import (
	"fmt"
	"slices"
)

// clocks answers "does a precede b?" in constant time.
//
// The ops are split into chains, each totally ordered by the graph, and every
// node counts how many ops of each chain strictly precede it. One entry per
// session would not do: pooled ops have no session, and connections come and go.
// Chains number about as many as the requests in flight at once.
type clocks struct {
	cells   []int32
	width   int
	places  []place // by op node; zero for an op that did not happen
	tails   []node  // by chain: its last op
	changed []bool  // by node: its clock moved in the last round
}

// A place is a position in a chain, counted from 1.
type place struct{ chain, position int32 }

func (k *clocks) of(n node) []int32 {
	return k.cells[int(n)*k.width:][:k.width]
}

// precedes needs a to be an op that happened; b may be a moment.
func (k *clocks) precedes(a, b node) bool {
	p := k.places[a]
	return k.cells[int(b)*k.width+int(p.chain)] >= p.position
}

func raise(clock, to []int32) {
	for i, count := range to[:len(clock)] {
		clock[i] = max(clock[i], count)
	}
}

// gather computes the clock of n from those of its predecessors.
func (c *checker) gather(clock []int32, n node) {
	clear(clock)
	for id := c.newest[n]; id != none; id = c.edges[id].next {
		from := c.edges[id].from
		if !c.live(id) {
			continue
		}
		if !c.isOp(from) {
			raise(clock, c.clocks.of(from))
		} else if p := c.clocks.places[from]; clock[p.chain] < p.position {
			raise(clock, c.clocks.of(from))
			clock[p.chain] = p.position
		}
	}
}

// startClocks forms the chains and sets every clock.
func (c *checker) startClocks(order []node, maxCells int) error {
	k := &c.clocks
	k.places = make([]place, len(c.index))
	k.changed = slices.Repeat([]bool{true}, len(order))
	successor := slices.Repeat([]node{none}, len(c.index))
	for _, e := range c.edges {
		if e.reason == sameSession {
			successor[e.from] = e.to
		}
	}
	for i, n := range order {
		if len(k.tails) == k.width {
			if err := k.widen(len(order), order[:i], maxCells); err != nil {
				return err
			}
		}
		c.gather(k.of(n), n)
		if !c.isOp(n) || !c.happened(n) {
			continue
		}
		chain := c.chooseChain(n, successor)
		if chain == none {
			chain = len(k.tails)
			k.tails = append(k.tails, n)
		}
		k.tails[chain] = n
		k.places[n] = place{int32(chain), k.of(n)[chain] + 1}
		for _, id := range c.written[n] {
			c.keys[c.versions[id].key].add(k.places[n], id)
		}
	}
	return nil
}

// chooseChain finds a chain that n can extend. Any would be correct; keeping a
// pipeline together, and then a process, keeps the chains few.
func (c *checker) chooseChain(n node, successor []node) int {
	best, own := none, false
	for chain, tail := range c.clocks.tails {
		if successor[tail] == n {
			return chain
		}
		if own || successor[tail] != none || !c.clocks.precedes(tail, n) {
			continue
		}
		if own = c.op(tail).Process == c.op(n).Process; own || best == none {
			best = chain
		}
	}
	return best
}

func (k *clocks) widen(nodes int, filled []node, maxCells int) error {
	width := k.width + max(8, k.width/4)
	if nodes > maxCells/width {
		return fmt.Errorf("%w: %d or more ops run at once", errTooLarge, k.width)
	}
	cells := make([]int32, nodes*width)
	for _, n := range filled {
		copy(cells[int(n)*width:], k.of(n))
	}
	k.cells, k.width = cells, width
	return nil
}

// advanceClocks takes in the edges of the current round.
func (c *checker) advanceClocks(order []node) {
	k := &c.clocks
	clock := make([]int32, k.width)
	for _, n := range order {
		stale := c.newest[n] >= c.settled
		for id := c.newest[n]; id != none && !stale; id = c.edges[id].next {
			stale = k.changed[c.edges[id].from]
		}
		k.changed[n] = false
		if stale {
			c.gather(clock, n)
			k.changed[n] = !slices.Equal(clock, k.of(n))
			copy(k.of(n), clock)
		}
	}
}
