package history

import "slices"

// A node is an op, numbered in order of Start, or, above those, a moment: a
// point in time that stands between the ops that ended before it and the ops
// that began after it, and so saves an edge for each such pair.
type node = int32

const none = -1

type reason uint8

const (
	sameProcess reason = iota
	sameSession
	caughtUp
	readFrom    // to read version, which from wrote
	readOlder   // from read version, and to wrote the key later
	overwritten // reader read version, which to wrote, after from wrote the key
)

// An edge says that from precedes to in every valid order.
type edge struct {
	from, to node
	next     int32 // the next older edge into to
	reader   node  // the op whose read implies the edge, if any
	version  int32 // what reader read
	reason   reason
	dropped  bool
}

// checker holds what is known about the order of a history.
//
// Edges are added in rounds. Each round ends by dropping enough of its own edges
// to leave the graph acyclic, and sets their readers aside as anomalous. Edges of
// earlier rounds are never dropped, so reachability only grows, and every
// inferred edge can be justified by a path of edges older than itself. Stopping
// at the first cycle would be simpler, but could neither count anomalies nor
// choose a short one.
type checker struct {
	history []Op
	index   []int // by op node: its position in history

	versions []version
	keys     []key
	written  [][]int32 // by op node: the versions it wrote

	edges   []edge
	newest  []int32 // by node: the newest edge into it
	settled int32   // edges below this belong to earlier rounds
	visit   []visit // by node: progress of the current sort
	clocks  clocks

	reads       int
	anomalous   []bool // by op node
	anomalies   int
	shortest    *proof
	searchSteps int
}

func (c *checker) op(n node) *Op { return &c.history[c.index[n]] }

func (c *checker) isOp(n node) bool { return int(n) < len(c.index) }

func (c *checker) addMoment() node {
	c.newest = append(c.newest, none)
	return node(len(c.newest) - 1)
}

func (c *checker) addEdge(e edge) {
	if len(c.edges) == cap(c.edges) {
		c.edges = slices.Grow(c.edges, len(c.edges))
	}
	e.next = c.newest[e.to]
	c.newest[e.to] = int32(len(c.edges))
	c.edges = append(c.edges, e)
}

func (c *checker) droppable(id int32) bool {
	return id >= c.settled && c.edges[id].reader != none
}

func (c *checker) live(id int32) bool {
	if c.droppable(id) {
		return !c.anomalous[c.edges[id].reader]
	}
	return !c.edges[id].dropped
}

// settle ends a round.
func (c *checker) settle() {
	for id := c.settled; int(id) < len(c.edges); id++ {
		c.edges[id].dropped = !c.live(id)
	}
	c.settled = int32(len(c.edges))
}

type visit uint8

const (
	unvisited visit = iota
	onStack
	sorted
)

// A frame is a node of a depth-first search and the edge being followed back from it.
type frame struct {
	node node
	edge int32
}

// sort appends all nodes to order, each after those that precede it, breaking
// any cycles that the current round has closed.
func (c *checker) sort(order []node) []node {
	clear(c.visit)
	var stack []frame
	push := func(n node) {
		c.visit[n] = onStack
		stack = append(stack, frame{n, c.newest[n]})
	}
	for root := range node(len(c.newest)) {
		if c.visit[root] == unvisited {
			push(root)
		}
		for len(stack) > 0 {
			top := &stack[len(stack)-1]
			for top.edge != none && (c.visit[c.edges[top.edge].from] == sorted || !c.live(top.edge)) {
				top.edge = c.edges[top.edge].next
			}
			switch {
			case top.edge == none:
				c.visit[top.node] = sorted
				order = append(order, top.node)
				stack = stack[:len(stack)-1]
			case c.visit[c.edges[top.edge].from] == unvisited:
				push(c.edges[top.edge].from)
			default:
				stack = c.breakCycle(stack)
			}
		}
	}
	return order
}

// breakCycle blames a reader on the cycle at the top of stack, and unwinds the
// stack to the first edge lost by that. The cycle has a droppable edge because
// earlier rounds left no cycle, and edges without a reader follow Start.
func (c *checker) breakCycle(stack []frame) []frame {
	last := len(stack) - 1
	for !c.droppable(stack[last].edge) {
		last--
	}
	closing := c.edges[stack[last].edge]
	c.blame(closing.reader, func() *proof {
		return c.proveCycle(closing, func(n node) bool { return c.visit[n] != sorted })
	})
	keep := 1 + slices.IndexFunc(stack, func(f frame) bool { return !c.live(f.edge) })
	for _, f := range stack[keep:] {
		c.visit[f.node] = unvisited
	}
	return stack[:keep]
}
