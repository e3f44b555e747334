package shards

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/resp"
)

// maxFlightSteps is how many steps make a flight take no further unit.
const maxFlightSteps = 256

// queue keeps one slot's units in order.
//
// A lane is not enough on a cluster. A node may send one command on and run the
// next, because only one of their keys has moved, and what goes straight to a
// slot's new node would overtake what is still being redirected. So a slot has one
// flight under way at a time. A flight is all units that are waiting, as one
// block, which a node either runs whole or refuses whole; a busy slot therefore
// still gets many commands per round trip.
type queue struct {
	cluster *Cluster
	slot    int
	// units are unanswered, oldest first. The first flying of them are at a node.
	units  []queued
	flying int
	at     *node
	hops   int
	// alone counts the first units, which were refused together, and so fly singly.
	alone int
	// paused, unless nil, is why the queue waits for the next tick.
	paused error
}

type queued struct {
	Unit
	bytes    int
	deadline time.Time
}

func (q *queue) push(u *Unit) {
	c := q.cluster
	entry := queued{Unit: *u, deadline: c.cfg.Loop.Now().Add(c.cfg.Timeout / 2)}
	entry.Steps = slices.Clone(u.Steps)
	for _, step := range u.Steps {
		entry.bytes += len(step.Command)
	}
	c.steps, c.waitingBytes = c.steps+len(u.Steps), c.waitingBytes+entry.bytes
	q.units = append(q.units, entry)
	q.next()
}

// cut takes units out, and returns them.
func (q *queue) cut(from, to int) []queued {
	c, taken := q.cluster, slices.Clone(q.units[from:to])
	for _, u := range taken {
		c.steps, c.waitingBytes = c.steps-len(u.Steps), c.waitingBytes-u.bytes
	}
	if clear(q.units[from:to]); from == 0 {
		q.units, q.alone = q.units[to:], max(q.alone-to, 0)
	} else {
		q.units = slices.Delete(q.units, from, to)
	}
	if len(q.units) == 0 && c.queues[q.slot] == q {
		delete(c.queues, q.slot)
	}
	return taken
}

func (q *queue) next() {
	if q.flying == 0 && q.paused == nil && len(q.units) > 0 {
		q.hops = 0
		q.fly(q.cluster.nodeOf[q.slot], false)
	}
}

func (q *queue) fly(to *node, asking bool) {
	switch q.paused = q.cluster.cfg.Holds(q.slot); {
	case q.paused != nil:
	case to == nil:
		q.paused = errors.New("no node of the cluster serves it")
	case !to.up():
		q.paused = to.unreachable()
	}
	if q.paused != nil {
		if cause := q.paused; q.cluster.ctx.Err() != nil {
			q.cluster.cfg.Loop.Defer(func() { q.dropUnsent(cause) }) // No tick will come.
		}
		return
	}
	var (
		steps   []Step
		version resp.Version
	)
	for _, u := range q.units {
		if q.flying > 0 && (q.alone > 0 || u.Rehearsal != q.units[0].Rehearsal || len(steps) >= maxFlightSteps || u.Version != 0 && cmp.Or(version, u.Version) != u.Version) {
			break
		}
		steps, version = append(steps, u.Steps...), cmp.Or(version, u.Version)
		q.flying++
	}
	q.at = to
	if to.speak(version); asking {
		to.send(askingCommand, OnReply(func([]byte, error) {}), 0)
	}
	if q.bare() {
		to.send(steps[0].Command, q, 0)
	} else {
		to.sendBlock(&block{steps: steps, rehearsal: q.units[0].Rehearsal, refused: q.refused, ended: q.ended})
	}
}

// bare reports whether the flight needs no block.
func (q *queue) bare() bool {
	u := &q.units[0]
	return q.flying == 1 && len(u.Steps) == 1 && !u.Atomic && !u.Rehearsal
}

// Receive implements Receiver, for a bare flight.
func (q *queue) Receive(_ int, reply []byte) {
	if cause := Refusal(reply); cause != nil && sendsOn(cause) {
		q.refused(cause)
		return
	}
	step := q.units[0].Steps[0]
	step.To.Receive(step.Tag, reply)
	q.ended(nil)
}

// Fail implements Receiver, for a bare flight.
func (q *queue) Fail(_ int, cause error) { q.ended(cause) }

func (q *queue) ended(lost error) {
	if lost != nil {
		q.dropUnsent(lost)
	}
	flown := q.cut(0, q.flying)
	q.flying = 0
	for i := 0; lost != nil && i < len(flown); i++ {
		failAll(flown[i].Steps, lost)
	}
	q.next()
}

// refused deals with a flight of which nothing ran.
func (q *queue) refused(cause []byte) {
	c, head, together := q.cluster, &q.units[0], q.flying
	addr, asking := redirection(cause, q.at.at.Addr)
	q.flying = 0
	switch {
	case addr != "" && !asking && q.hops < maxHops:
		q.hops++
		c.nodeOf[q.slot] = c.node(addr)
		c.refresh()
		q.fly(c.nodeOf[q.slot], false)
	case together > 1:
		q.alone = together
		q.next()
	case asking && q.hops < maxHops:
		q.hops++
		q.fly(c.node(addr), true)
	case sendsOn(cause):
		q.paused = fmt.Errorf("node %s answers %.200q", q.at.at.Addr, cause)
		c.refresh()
	case head.Steps[0].Optional && len(head.Steps) > 1:
		// A node that is out of memory, for one, refuses any block but not a bare DEL.
		for len(head.Steps) > 1 && head.Steps[0].Optional {
			failAll(head.Steps[:1], ErrNotRun)
			head.Steps, c.steps = head.Steps[1:], c.steps-1
		}
		q.alone = 1
		q.next()
	default:
		abort(q.cut(0, 1)[0].Steps, cause)
		q.next()
	}
}

// resume tries again after a pause, without the units that have waited too long.
func (q *queue) resume() {
	overdue := 0
	for overdue < len(q.units) && q.cluster.cfg.Loop.Now().After(q.units[overdue].deadline) {
		overdue++
	}
	q.notRun(q.cut(0, overdue), q.paused)
	q.paused = nil
	q.next()
}

// dropUnsent fails the units that are not at a node.
func (q *queue) dropUnsent(cause error) { q.notRun(q.cut(q.flying, len(q.units)), cause) }

func (q *queue) notRun(units []queued, cause error) {
	for _, u := range units {
		failAll(u.Steps, fmt.Errorf("%w: slot %d is unavailable: %w", ErrNotRun, q.slot, cause))
	}
}
