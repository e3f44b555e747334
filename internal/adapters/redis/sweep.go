package redis

import (
	"context"
	"time"

	"github.com/portside-db/portside/internal/protocol"
)

// cancelledLife is how long a cancelled transaction's record stays.
const cancelledLife = 2 * protocol.ProposalLife

// sweeper removes the records that no front will come back for.
type sweeper struct {
	// next indexes the owner's shards, and began is when the first was last due.
	next  int
	began time.Duration
	// seenAt says, by shard, when each record was first seen.
	seenAt map[int]map[string]time.Duration
}

// sweep reads the records of each shard once per timeout, or twelve on a cluster.
// That also shows up a server that has gone silent while its lane was idle.
func (s *Store) sweep() {
	w, owns, period := &s.sweeper, s.cfg.Owns, s.cfg.Timeout
	if s.cluster != nil {
		period *= 12
	}
	for ; w.next < len(owns) && s.uptime()-w.began >= period/time.Duration(len(owns))*time.Duration(w.next+1); w.next++ {
		if shard := owns[w.next]; s.usable(shard) == nil {
			s.readLedger(shard, func(records map[string]record, err error) {
				if err == nil {
					s.sweepShard(shard, records)
				}
			})
		}
	}
	if w.next == len(owns) {
		w.next, w.began = 0, s.uptime()
	}
}

func (s *Store) sweepShard(shard int, records map[string]record) {
	w, now := &s.sweeper, s.uptime()
	before, seenAt, applied := w.seenAt[shard], map[string]time.Duration{}, map[string]record{}
	for field, r := range records {
		at, seen := before[field]
		switch seenAt[field] = at; {
		case !seen:
			seenAt[field] = now
		case r.state == stateCancelled && now-at > cancelledLife:
			s.remove(shard, field)
		case r.state == stateApplied:
			applied[field] = r
		}
	}
	if w.seenAt == nil {
		w.seenAt = map[int]map[string]time.Duration{}
	}
	if w.seenAt[shard] = seenAt; len(seenAt) == 0 {
		delete(w.seenAt, shard)
	}
	if len(applied) == 0 {
		return
	}
	s.offLoop(func(ctx context.Context) {
		for field, r := range applied {
			if s.appliedEverywhere(ctx, field, r) {
				s.cfg.Loop.Call(func() { s.remove(shard, field) })
			}
		}
	})
}
