package history

import (
	"fmt"
	"slices"
)

// A run lists the writes of one key on one chain, in order.
type run struct {
	chain     int32
	positions []int32
	versions  []int32
	hint      int // the last answer of upTo; the next is usually close
}

func (k *key) add(p place, version int32) {
	i := slices.IndexFunc(k.runs, func(r run) bool { return r.chain == p.chain })
	if i < 0 {
		i = len(k.runs)
		k.runs = append(k.runs, run{chain: p.chain})
	}
	r := &k.runs[i]
	r.positions = append(r.positions, p.position)
	r.versions = append(r.versions, version)
}

// upTo counts the writes at or before position.
func (r *run) upTo(position int32) int {
	for range 3 {
		switch {
		case r.hint < len(r.positions) && r.positions[r.hint] <= position:
			r.hint++
		case r.hint > 0 && r.positions[r.hint-1] > position:
			r.hint--
		default:
			return r.hint
		}
	}
	r.hint, _ = slices.BinarySearch(r.positions, position+1)
	return r.hint
}

// saturate applies the two rules of Check until they yield nothing new. The
// first round blames the reads that miss a write in their own causal past, so
// those are set aside before they can mislead the inference.
func (c *checker) saturate(l limits) error {
	order := c.sort(make([]node, 0, len(c.newest)))
	if err := c.startClocks(order, l.clockCells); err != nil {
		return err
	}
	for range l.rounds {
		c.settle()
		c.placeReadsBeforeNewerWrites()
		c.placeWritesBeforeValuesRead()
		if int(c.settled) == len(c.edges) {
			return nil
		}
		order = c.sort(order[:0])
		c.advanceClocks(order)
	}
	return fmt.Errorf("%w: no end after %d rounds", errTooLarge, l.rounds)
}

func (c *checker) placeReadsBeforeNewerWrites() {
	c.forEachMissedWrite(func(e edge) {
		if !c.blameIfStale(e) {
			c.addEdge(e)
		}
	})
}

// forEachMissedWrite offers an edge from each reader of a version to each write
// that replaced it, unless the reader is known to come first.
func (c *checker) forEachMissedWrite(offer func(edge)) {
	var replaced []int32
	for writer := range node(len(c.index)) {
		if !c.clocks.changed[writer] {
			continue
		}
		for _, id := range c.written[writer] {
			replaced = c.newestBefore(replaced[:0], &c.keys[c.versions[id].key], writer)
			for _, old := range replaced {
				c.offerReaders(old, writer, offer)
			}
		}
	}
}

// newestBefore appends the versions of k that precede n with no other known to
// lie between. The readers of older ones come before n by way of these.
func (c *checker) newestBefore(newest []int32, k *key, n node) []int32 {
	clock := c.clocks.of(n)
	for i := range k.runs {
		r := &k.runs[i]
		count := r.upTo(clock[r.chain])
		if count == 0 {
			continue
		}
		id, position := r.versions[count-1], r.positions[count-1]
		covers := func(other int32) bool { return c.clocks.of(c.versions[other].writer)[r.chain] >= position }
		if slices.ContainsFunc(newest, covers) {
			continue
		}
		newest = slices.DeleteFunc(newest, func(other int32) bool {
			return c.clocks.precedes(c.versions[other].writer, c.versions[id].writer)
		})
		newest = append(newest, id)
	}
	if len(newest) == 0 {
		newest = append(newest, k.initial)
	}
	return newest
}

func (c *checker) offerReaders(old int32, writer node, offer func(edge)) {
	for _, reader := range c.versions[old].readers {
		if reader == writer || c.anomalous[reader] || c.clocks.precedes(reader, writer) {
			continue
		}
		offer(edge{from: reader, to: writer, reader: reader, version: old, reason: readOlder})
	}
}

// blameIfStale blames a reader that missed a write known to precede it.
func (c *checker) blameIfStale(missed edge) (stale bool) {
	if stale = c.clocks.precedes(missed.to, missed.reader); stale {
		c.blame(missed.reader, func() *proof { return c.proveCycle(missed, c.after(missed.to)) })
	}
	return stale
}

func (c *checker) placeWritesBeforeValuesRead() {
	seen := make([]int32, c.clocks.width)
	for id := range int32(len(c.versions)) {
		v := &c.versions[id]
		if v.writer == none || !c.gatherReaders(seen, v) {
			continue
		}
		known := c.clocks.of(v.writer)
		runs := c.keys[v.key].runs
		for i := range runs {
			r := &runs[i]
			if seen[r.chain] <= known[r.chain] {
				continue
			}
			count := r.upTo(seen[r.chain])
			if count == 0 || r.positions[count-1] <= known[r.chain] || r.versions[count-1] == id {
				continue
			}
			other := c.versions[r.versions[count-1]].writer
			by := slices.IndexFunc(v.readers, func(n node) bool { return !c.anomalous[n] && c.clocks.precedes(other, n) })
			c.addEdge(edge{from: other, to: v.writer, reader: v.readers[by], version: id, reason: overwritten})
		}
	}
}

// gatherReaders sets seen to all that precedes those readers of v whose clocks
// have changed, and reports whether there are any.
func (c *checker) gatherReaders(seen []int32, v *version) bool {
	found := false
	for _, reader := range v.readers {
		if c.anomalous[reader] || !c.clocks.changed[reader] {
			continue
		}
		if found {
			raise(seen, c.clocks.of(reader))
		} else {
			copy(seen, c.clocks.of(reader))
		}
		found = true
	}
	return found
}
