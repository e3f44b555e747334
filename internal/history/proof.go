package history

import "slices"

// maxSearchSteps bounds the search for a shorter anomaly once there is one to show.
const maxSearchSteps = 500_000

// A proof is a cycle of steps, or else a read of a value that cannot have been there.
type proof struct {
	cycle []step

	reader, writer node
	read           Access

	ops   []node
	steps int
}

// A step is an edge between two ops, with the path that an inferred edge rests on.
type step struct {
	edge
	id      int32 // its reasons are among the edges below this
	because []step
}

// blame sets reader aside as anomalous, and keeps its proof if it is the shortest yet.
func (c *checker) blame(reader node, prove func() *proof) {
	if c.anomalous[reader] {
		return
	}
	if c.shortest == nil || c.searchSteps < maxSearchSteps {
		p := prove()
		if c.shortest == nil || len(p.ops)+p.steps < len(c.shortest.ops)+c.shortest.steps {
			c.shortest = p
		}
	}
	c.anomalous[reader] = true
	c.anomalies++
}

func proveImpossibleRead(reader node, read Access, writer node) *proof {
	p := &proof{reader: reader, writer: writer, read: read}
	p.involve(reader, writer)
	return p
}

func (p *proof) involve(ops ...node) {
	for _, n := range ops {
		if i, found := slices.BinarySearch(p.ops, n); !found && n != none {
			p.ops = slices.Insert(p.ops, i, n)
		}
	}
}

// proveCycle completes closing to a cycle, through nodes that are within.
func (c *checker) proveCycle(closing edge, within func(node) bool) *proof {
	all := int32(len(c.edges))
	path := c.shortestPath(closing.to, closing.from, all, within)
	p := &proof{cycle: append(path, step{edge: closing, id: all})}
	c.justify(p, p.cycle, map[int32]bool{})
	return p
}

// justify gives each inferred edge of path its reasons, the first time it appears.
func (c *checker) justify(p *proof, path []step, told map[int32]bool) {
	for i := range path {
		e := &path[i]
		p.steps++
		p.involve(e.from, e.to, e.reader)
		if e.reason != readOlder && e.reason != overwritten || told[e.id] {
			continue
		}
		told[e.id] = true
		from, to := e.from, e.reader
		if e.reason == readOlder {
			from, to = c.versions[e.version].writer, e.to
		}
		if from != none {
			e.because = c.shortestPath(from, to, min(e.id, c.settled), c.after(from))
			c.justify(p, e.because, told)
		}
	}
}

func (c *checker) after(a node) func(node) bool {
	return func(n node) bool { return c.clocks.precedes(a, n) }
}

// shortestPath returns a path that is known to exist among the edges below
// limit. It skips over moments, so all its steps join ops.
func (c *checker) shortestPath(from, to node, limit int32, within func(node) bool) []step {
	onward := map[node]int32{to: none}
	for level := []node{to}; len(level) > 0; {
		var farther []node
		for i := 0; i < len(level); i++ {
			for id := c.newest[level[i]]; id != none; id = c.edges[id].next {
				c.searchSteps++
				n := c.edges[id].from
				if _, seen := onward[n]; seen || id >= limit || !c.live(id) || n != from && !within(n) {
					continue
				}
				onward[n] = id
				switch {
				case n == from:
					return c.follow(from, onward)
				case c.isOp(n):
					farther = append(farther, n)
				default:
					level = append(level, n)
				}
			}
		}
		level = farther
	}
	panic("history: the clocks record a path that the graph lacks")
}

func (c *checker) follow(from node, onward map[node]int32) []step {
	var path []step
	for id := onward[from]; id != none; id = onward[c.edges[id].to] {
		e := step{edge: c.edges[id], id: id}
		last := len(path) - 1
		if last >= 0 && (!c.isOp(e.from) || e.reason == sameSession && path[last].reason == sameSession) {
			path[last].to = e.to
		} else {
			path = append(path, e)
		}
	}
	return path
}
