package redis

import (
	"cmp"
	"slices"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
)

// outbox sorts the steps of one op into a unit for each shard.
type outbox struct {
	entries []outgoing
	unit    shards.Unit
	// rehearse has the steps queued, and then discarded.
	rehearse bool
}

type outgoing struct {
	shard int
	flags flags
	step  shards.Step
}

func (o *outbox) add(shard int, f flags, step shards.Step) {
	o.entries = append(o.entries, outgoing{shard, f, step})
}

// flush sends what was added. A write's steps on one shard run as one block.
func (o *outbox) flush(set shards.Set, write bool) {
	if !slices.IsSortedFunc(o.entries, compareShards) {
		slices.SortStableFunc(o.entries, compareShards)
	}
	u, needed := &o.unit, 0
	for i, e := range o.entries {
		if !e.step.Optional {
			needed++
		}
		u.Steps, u.Version = append(u.Steps, e.step), cmp.Or(e.flags.version(), u.Version)
		u.Atomic = u.Atomic || e.flags&inBlock != 0 || write && needed > 1
		if i+1 == len(o.entries) || o.entries[i+1].shard != e.shard {
			u.Rehearsal = o.rehearse
			set.Send(e.shard, u)
			clear(u.Steps)
			*u, needed = shards.Unit{Steps: u.Steps[:0]}, 0
		}
	}
	clear(o.entries)
	o.entries = o.entries[:0]
}

func compareShards(a, b outgoing) int { return a.shard - b.shard }
