package scylla

import (
	"bytes"
	"hash/crc32"
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/protocol"
)

// writing is a turn whose before-images are in.
//
// The store keeps the cell with the highest timestamp, so the owner sets each
// write's from its clock, in the order of the turn. The writes of a turn can then
// travel together, and arrive in any order.
type writing struct {
	*Adapter
	turn  *protocol.Turn
	tasks []*task
	done  func()
	route cluster.Route
}

func (w *writing) begin() {
	first := w.tasks[0]
	if len(first.queries) == 0 {
		w.cfg.Loop.Defer(w.end) // The leading piece has written these keys.
		return
	}
	if w.route = first.queries[0].route(); first.lightweight && first.stamped {
		w.alignClocks()
		return
	}
	w.sendAll()
}

func (w *writing) end() {
	if w.turn.Images != nil || w.turn.Ops[0].Barrier {
		now := int64(w.cfg.Clock.Now())
		for _, key := range w.turn.Ops[0].Keys {
			*w.timestampBound(key) = now
		}
		if w.turn.Ops[0].Barrier {
			w.Fence()
		}
	}
	w.done()
}

func (a *Adapter) timestampBound(key []byte) *int64 {
	return &a.timestamps[crc32.ChecksumIEEE(key)%uint32(len(a.timestamps))]
}

// sendAll sends the writes, but for those that a later one of the turn overwrites.
func (w *writing) sendAll() {
	// Each group holds writes of the same cells, by their index in the turn.
	var groups [][]int
	for i, t := range w.tasks {
		if len(t.queries) != 1 {
			w.turn.Results[i] = protocol.Failure(protocol.Refused, "a write must be one statement or batch")
			continue
		}
		if t.stamped {
			t.queries[0].request.HasTimestamp, t.queries[0].request.Timestamp = true, int64(w.cfg.Clock.Tick())
		}
		at := slices.IndexFunc(groups, func(g []int) bool { return len(t.cells) > 0 && bytes.Equal(w.tasks[g[0]].cells, t.cells) })
		if at < 0 {
			at, groups = len(groups), append(groups, nil)
		}
		groups[at] = append(groups[at], i)
	}
	w.all(len(groups), func(g int, ended func()) {
		omitted, last := groups[g][:len(groups[g])-1], groups[g][len(groups[g])-1]
		w.send(last, func(succeeded bool) {
			if !succeeded {
				w.all(len(omitted), func(i int, ended func()) { w.send(omitted[i], func(bool) { ended() }) }, ended)
				return
			}
			w.stats.OmittedWrites += uint64(len(omitted))
			for _, i := range omitted {
				w.turn.Results[i] = w.turn.Results[last]
			}
			ended()
		})
	}, w.end)
}
