package history

import (
	"cmp"
	"fmt"
	"slices"
)

// A version is one value of one key.
type version struct {
	Access
	key     int32
	writer  node // none for the initial state
	readers []node
}

type key struct {
	initial int32 // the version before any write
	runs    []run
}

// newChecker builds the graph of what clients observed directly.
func newChecker(history []Op) (*checker, error) {
	c := &checker{history: history, index: make([]int, len(history))}
	accesses := 0
	for i := range history {
		if err := validate(&history[i]); err != nil {
			return nil, fmt.Errorf("op %d: %w", i, err)
		}
		c.index[i] = i
		accesses += len(history[i].Reads)
	}
	slices.SortFunc(c.index, func(a, b int) int {
		return cmp.Or(cmp.Compare(history[a].Start, history[b].Start), cmp.Compare(a, b))
	})
	c.newest = slices.Repeat([]int32{none}, len(history))
	c.edges = make([]edge, 0, 2*accesses+4*len(history))
	c.anomalous = make([]bool, len(history))

	byAccess, err := c.indexWrites()
	if err != nil {
		return nil, err
	}
	c.linkReads(byAccess)
	c.forgetUnseenWrites()
	c.linkSessions()
	c.linkTimes()
	c.visit = make([]visit, len(c.newest))
	return c, nil
}

func validate(op *Op) error {
	switch {
	case op.Outcome > Failed:
		return fmt.Errorf("outcome %d is not defined", op.Outcome)
	case op.Outcome == OK && op.End < op.Start:
		return fmt.Errorf("ends at %d, before its start at %d", op.End, op.Start)
	case op.Opened != 0 && op.Opened > op.Start:
		return fmt.Errorf("starts at %d, before its connection opened at %d", op.Start, op.Opened)
	}
	return nil
}

func (c *checker) indexWrites() (map[Access]int32, error) {
	writes := 0
	for i := range c.history {
		writes += len(c.history[i].Writes)
	}
	byAccess := make(map[Access]int32, writes)
	c.versions = make([]version, 0, writes+64)
	add := func(v version) int32 {
		id := int32(len(c.versions))
		byAccess[v.Access] = id
		c.versions = append(c.versions, v)
		return id
	}
	var lastWriter []node // by key
	c.written = make([][]int32, len(c.index))
	ids := make([]int32, 0, writes)
	for n := range node(len(c.index)) {
		first := len(ids)
		for _, w := range c.op(n).Writes {
			if w.Value == "" {
				return nil, fmt.Errorf("op %d: writes an empty value to %q", c.index[n], w.Key)
			}
			if _, ok := byAccess[w]; ok {
				return nil, fmt.Errorf("op %d: %q is written to %q twice", c.index[n], w.Value, w.Key)
			}
			initial, ok := byAccess[Access{Key: w.Key}]
			if !ok {
				initial = add(version{Access: Access{Key: w.Key}, key: int32(len(c.keys)), writer: none})
				c.keys = append(c.keys, key{initial: initial})
				lastWriter = append(lastWriter, none)
			}
			k := c.versions[initial].key
			if lastWriter[k] == n {
				return nil, fmt.Errorf("op %d: writes two values to %q", c.index[n], w.Key)
			}
			lastWriter[k] = n
			ids = append(ids, add(version{Access: w, key: k, writer: n}))
		}
		c.written[n] = ids[first:]
	}
	return byAccess, nil
}

func (c *checker) linkReads(byAccess map[Access]int32) {
	for n := range node(len(c.index)) {
		op := c.op(n)
		if op.Outcome != OK || len(op.Reads) == 0 {
			continue
		}
		c.reads++
		for _, r := range op.Reads {
			id, ok := byAccess[r]
			if !ok {
				if r.Value != "" {
					c.blame(n, func() *proof { return proveImpossibleRead(n, r, none) })
				}
				continue
			}
			v := &c.versions[id]
			if v.writer == n || v.writer != none && c.op(v.writer).Outcome == Failed {
				c.blame(n, func() *proof { return proveImpossibleRead(n, r, v.writer) })
				continue
			}
			v.readers = append(v.readers, n)
			if v.writer != none {
				c.addEdge(edge{from: v.writer, to: n, reader: n, version: id, reason: readFrom})
			}
		}
	}
}

// forgetUnseenWrites treats an Unknown write that nobody read as never having
// happened, which is allowed and can contradict nothing.
func (c *checker) forgetUnseenWrites() {
	seen := func(id int32) bool { return len(c.versions[id].readers) > 0 }
	for n := range node(len(c.index)) {
		if c.op(n).Outcome != OK && !slices.ContainsFunc(c.written[n], seen) {
			c.written[n] = nil
		}
	}
}

func (c *checker) happened(n node) bool {
	return c.op(n).Outcome == OK || len(c.written[n]) > 0
}

func (c *checker) linkSessions() {
	type session struct{ process, id int }
	last := map[session]node{}
	for n := range node(len(c.index)) {
		op := c.op(n)
		if op.Session == 0 || !c.happened(n) {
			continue
		}
		s := session{op.Process, op.Session}
		// Process order covers neighbours that do not overlap.
		if prev, ok := last[s]; ok && c.op(prev).End >= op.Start {
			c.addEdge(edge{from: prev, to: n, reader: none, reason: sameSession})
		}
		if op.Outcome == OK {
			last[s] = n
		}
	}
}

type event struct {
	time int64
	node node
}

func (c *checker) linkTimes() {
	type timeline struct{ ends, starts []event }
	var (
		catchUp   timeline
		processes []timeline
		byProcess = map[int]int{}
	)
	for n := range node(len(c.index)) {
		if !c.happened(n) {
			continue
		}
		op := c.op(n)
		i, ok := byProcess[op.Process]
		if !ok {
			i = len(processes)
			byProcess[op.Process] = i
			processes = append(processes, timeline{})
		}
		p := &processes[i]
		p.starts = append(p.starts, event{op.Start, n})
		if op.Opened != 0 {
			catchUp.starts = append(catchUp.starts, event{op.Opened, n})
		}
		if op.Outcome == OK {
			p.ends = append(p.ends, event{op.End, n})
			if len(op.Writes) > 0 {
				catchUp.ends = append(catchUp.ends, event{op.End, n})
			}
		}
	}
	for _, p := range processes {
		c.linkEvents(p.ends, p.starts, sameProcess)
	}
	c.linkEvents(catchUp.ends, catchUp.starts, caughtUp)
}

// linkEvents puts each of ends before every later one of starts.
func (c *checker) linkEvents(ends, starts []event, why reason) {
	byTime := func(a, b event) int { return cmp.Compare(a.time, b.time) }
	slices.SortFunc(ends, byTime)
	slices.SortFunc(starts, byTime)
	link := func(from, to node) {
		if from != none {
			c.addEdge(edge{from: from, to: to, reader: none, reason: why})
		}
	}
	moment := node(none)
	for _, start := range starts {
		if len(ends) > 0 && ends[0].time < start.time {
			previous := moment
			moment = c.addMoment()
			link(previous, moment)
			for ; len(ends) > 0 && ends[0].time < start.time; ends = ends[1:] {
				link(ends[0].node, moment)
			}
		}
		link(moment, start.node)
	}
}
