package history

// CheckCausal looks for proof that ops lacks transactional causal consistency
// with convergence. Errors are as for Check.
//
// The causal order is the order that clients observed: process, session,
// catch-up, and a write before its readers. Each op must read a snapshot that
// holds whole ops and all that causally precedes them or the op itself. One
// order of all writes, which extends the causal order, must decide which write
// in the snapshot each read returns. Ops need not agree on a snapshot, so long
// forks, write skew and lost updates are allowed.
//
// A larger snapshot than the op's causal past explains nothing more. So where R
// read a key from W, every other write of that key in R's past comes before W in
// the order of writes, and the history is valid exactly when that leaves no
// cycle. Unlike Check, CheckCausal misses nothing.
func CheckCausal(ops []Op) (Report, error) {
	return judge(ops, func(c *checker) error { return c.orderWrites(maxClockCells) })
}

// orderWrites never advances the clocks: that one write wins over another does
// not make the loser visible.
func (c *checker) orderWrites(clockCells int) error {
	order := c.sort(make([]node, 0, len(c.newest)))
	if err := c.startClocks(order, clockCells); err != nil {
		return err
	}
	c.settle()
	c.forEachMissedWrite(func(e edge) { c.blameIfStale(e) })
	c.placeWritesBeforeValuesRead()
	c.sort(order[:0])
	return nil
}
