package redis

import (
	"context"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/versionclock"
)

// What is here runs as an errand: off the loop, on connections of its own, to any shard.

// look returns a shard's record of a transaction. With orCancel, it puts a
// cancelled one where there is none; otherwise it then returns the zero record.
func (s *Store) look(v *shards.Visit, shard int, field string, orCancel bool) (record, error) {
	key := s.cfg.Layout.ownKey(ledgerKey, shard)
	reply, err := v.Ask(shard, "HGET", key, field)
	if err == nil && resp.IsNull(reply) && !orCancel {
		return record{}, nil
	}
	if err == nil && resp.IsNull(reply) {
		if _, err = v.Ask(shard, "HSETNX", key, field, string((&record{state: stateCancelled}).encode())); err == nil {
			reply, err = v.Ask(shard, "HGET", key, field)
		}
	}
	if err != nil {
		return record{}, err
	}
	value, _ := resp.Bulk(reply)
	return decodeRecord(value)
}

// eachRecord looks at the given shards, and at those that their records name, until visit reports false.
func (s *Store) eachRecord(ctx context.Context, list []int, field string, orCancel bool, visit func(record, error) bool) {
	v := s.set.Visit(ctx, s.cfg.Timeout/5)
	defer v.Close()
	seen := map[int]bool{}
	for i := 0; i < len(list); i++ {
		if seen[list[i]] {
			continue
		}
		seen[list[i]] = true
		r, err := s.look(v, list[i], field, orCancel)
		if !visit(r, err) {
			return
		}
		if i == 0 {
			list = append(list, listShards(r.shards)...)
		}
	}
}

// decide finds out whether all shards have prepared a transaction.
func (s *Store) decide(ctx context.Context, id eiger.TxnID, list []int) (status protocol.Status, commit versionclock.Stamp) {
	s.eachRecord(ctx, list, s.fieldOf(id), true, func(r record, err error) bool {
		switch {
		case err != nil:
			s.cfg.Log.Debug("cannot settle a transaction yet", "error", err)
			status = protocol.Unknown
		case r.state == stateApplied:
			status, commit = protocol.OK, r.stamp
		case r.state == stateCancelled:
			status, commit = protocol.Unmet, 0
		default:
			commit = max(commit, r.stamp)
		}
		return err != nil || r.state == statePrepared
	})
	return status, commit
}

// appliedEverywhere reports whether no shard still needs r as proof of the commit.
func (s *Store) appliedEverywhere(ctx context.Context, field string, r record) (applied bool) {
	s.eachRecord(ctx, listShards(r.shards), field, false, func(other record, err error) bool {
		applied = err == nil && other.state != statePrepared
		return applied
	})
	return applied
}
