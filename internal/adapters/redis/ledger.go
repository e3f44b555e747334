package redis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/versionclock"
)

// maxForgetBatch bounds the records that one command removes.
const maxForgetBatch = 512

const causeTooLate = "the transaction was cancelled because it took too long to reach an owner"

// ledger is what a Store remembers of its records.
type ledger struct {
	recovered []protocol.Recovered
	// young and old say which shards have a record of a transaction. Old entries
	// fall out, and the sweep then finds those records.
	young, old map[eiger.TxnID][]int
	agedAt     time.Time
	// forgotten has, by shard, the records to remove.
	forgotten map[int][]string
}

func (l *ledger) note(id eiger.TxnID, own []int) {
	if l.young == nil {
		l.young = map[eiger.TxnID][]int{}
	}
	if known := l.young[id]; known == nil {
		l.young[id] = own
	} else if len(own) == 1 && !slices.Contains(known, own[0]) {
		l.young[id] = append(known, own[0])
	}
}

// ownShards returns the shards of a durable op's transaction, and those of them
// whose records the op stands for. The error says why one of these cannot be used.
func (s *Store) ownShards(op *protocol.Op) (all []byte, own []int, err error) {
	list, err := shardsPart(op)
	for _, shard := range listShards(list.command) {
		if shard >= s.cfg.Layout.shardCount() {
			return nil, nil, errMalformedOp
		}
		if s.owns(shard) && (list.role == roleShards || list.shard == shard) {
			if own = append(own, shard); err == nil {
				err = s.usable(shard)
			}
		}
	}
	return list.command, own, err
}

// Prepare implements protocol.Ledger.
func (s *Store) Prepare(id eiger.TxnID, stamp versionclock.Stamp, op *protocol.Op, done func(protocol.Result)) {
	parts, err := s.route(op, roleCommand)
	all, own, ownErr := s.ownShards(op)
	if err != nil || ownErr != nil || len(own) == 0 {
		s.refuse(done, err, ownErr, errMalformedOp)
		return
	}
	s.ledger.note(id, own)
	records := s.prepared(op, parts, own, stamp, all)
	if allOnStrings(parts) {
		s.record(id, own, records, done)
		return
	}
	s.rehearse(parts, func(r protocol.Result) {
		switch err := s.Ready(op); {
		case r.Status != protocol.OK:
			done(protocol.Failure(protocol.Refused, string(r.Body)))
		case err != nil:
			done(protocol.Failure(protocol.Refused, err.Error()))
		case s.ledger.young[id] == nil && s.ledger.old[id] == nil:
			// Forget may have removed the very record that cancels it.
			done(protocol.Failure(protocol.Refused, causeTooLate))
		default:
			s.record(id, own, records, done)
		}
	})
}

// rehearse has the shards queue the parts in blocks that they then discard. A shard
// that lacks a command, or forbids it, would otherwise say so only after the commit.
func (s *Store) rehearse(parts []part, done func(protocol.Result)) {
	c := newCall(len(parts), func(r protocol.Result) { done(refusedOnError(r)) })
	s.post(parts, c)
	s.out.rehearse = true
	s.out.flush(s.set, true)
	s.out.rehearse = false
}

func refusedOnError(r protocol.Result) protocol.Result {
	for reply, rest := resp.Cut(r.Body); r.Status == protocol.OK && len(reply) > 0; reply, rest = resp.Cut(rest) {
		if cause := shards.Refusal(appendValue(nil, resp.V2, reply)); cause != nil {
			return protocol.Failure(protocol.Refused, fmt.Sprintf("a shard would not prepare the transaction: %s", cause))
		}
	}
	return r
}

func (s *Store) record(id eiger.TxnID, own []int, records map[int]*record, done func(protocol.Result)) {
	c := newCall(len(own), func(r protocol.Result) {
		if r = refusedOnError(r); r.Status == protocol.OK && slices.Contains(r.Body, '0') {
			r = protocol.Failure(protocol.Refused, causeTooLate)
		}
		done(r)
	})
	for i, shard := range own {
		s.out.add(shard, 0, shards.Step{Command: s.recordCommand("HSETNX", shard, id, records[shard]), To: c, Tag: i})
	}
	s.out.flush(s.set, true)
}

func (s *Store) recordCommand(name string, shard int, id eiger.TxnID, r *record) []byte {
	const room = 128
	value := r.encode()
	out := resp.AppendBulk(resp.AppendHeader(make([]byte, 0, len(value)+room), '*', 4), name)
	return resp.AppendBulk(resp.AppendBulk(resp.AppendBulk(out, s.cfg.Layout.ownKey(ledgerKey, shard)), s.fieldOf(id)), value)
}

// prepared returns the records of an op, whose commands are parts, for some of its shards.
// They name the keys that are only read too, since those decide what is written.
func (s *Store) prepared(op *protocol.Op, parts []part, own []int, stamp versionclock.Stamp, all []byte) map[int]*record {
	records := make(map[int]*record, len(own))
	for _, shard := range own {
		if records[shard] = (&record{state: statePrepared, stamp: stamp, shards: shardsFor(all, shard)}); op.Barrier {
			records[shard].keys = op.Keys
		}
	}
	for _, key := range op.Keys {
		if r := records[s.cfg.Layout.shardOf(key)]; r != nil && !op.Barrier {
			r.keys = append(r.keys, key)
		}
	}
	for _, p := range parts {
		if r := records[p.shard]; r != nil {
			r.parts = appendPart(r.parts, roleCommand.with(p.flags), p.shard, p.command)
		}
	}
	return records
}

// markApplied adds, to the block of each shard, the command that turns its record to applied.
func (s *Store) markApplied(turn *protocol.Turn, all []byte, own []int, c *call) {
	if len(own) > 0 {
		s.ledger.note(turn.Txn, own)
	}
	for _, shard := range own {
		c.open, c.marked = c.open+1, true
		mark := s.recordCommand("HSET", shard, turn.Txn, &record{state: stateApplied, stamp: turn.Stamp, shards: shardsFor(all, shard)})
		s.out.add(shard, inBlock, shards.Step{Command: mark, To: shards.OnReply(func(reply []byte, err error) {
			if cause := abortCause(reply); cause != nil {
				err = s.retryLater(turn, shard, string(cause))
			} else if errors.Is(err, shards.ErrNotRun) {
				err = s.retryLater(turn, shard, err.Error())
			}
			if err != nil {
				c.failure = err
			}
			c.end()
		})})
	}
}

var errStillRefused = errors.New("the shard still refuses its part of a committed transaction")

// retryLater is for a shard that has refused its part of a committed transaction,
// as when it has run out of memory. The record is still there, so the part goes
// back to the owner like one found after a crash, to be tried until it is taken.
func (s *Store) retryLater(turn *protocol.Turn, shard int, cause string) error {
	op := turn.Ops[0]
	list, _ := shardsPart(op)
	if list.role == roleRecovered {
		return errStillRefused
	}
	parts, _ := appendParts(nil, op, roleCommand)
	piece := s.prepared(op, parts, []int{shard}, turn.Stamp, list.command)[shard].piece(shard)
	s.ledger.recovered = append(s.ledger.recovered, protocol.Recovered{Txn: turn.Txn, Shard: shard, Stamp: turn.Stamp, Op: piece})
	s.cfg.Log.Error("a shard refused its part of a committed transaction; those keys wait until it takes it", "shard", shard, "error", cause)
	return fmt.Errorf("shard %d will get its part once it takes writes again: %s", shard, cause)
}

// Decide implements protocol.Ledger.
func (s *Store) Decide(id eiger.TxnID, op *protocol.Op, done func(protocol.Status, versionclock.Stamp)) {
	all, own, _ := s.ownShards(op)
	queued := len(all) > 0 && s.offLoop(func(ctx context.Context) {
		status, stamp := s.decide(ctx, id, listShards(all))
		s.cfg.Loop.Call(func() {
			s.ledger.note(id, own)
			done(status, stamp)
		})
	})
	if !queued {
		s.cfg.Loop.Defer(func() { done(protocol.Unknown, 0) })
	}
}

// Forget implements protocol.Ledger. Records go in batches, and one that stays
// behind is harmless: a prepared one is settled again when its shard next opens,
// and the sweep removes the others.
func (s *Store) Forget(id eiger.TxnID) {
	l := &s.ledger
	for _, shard := range append(l.young[id], l.old[id]...) {
		s.remove(shard, s.fieldOf(id))
	}
	delete(l.young, id)
	delete(l.old, id)
}

func (s *Store) remove(shard int, field string) {
	l := &s.ledger
	if l.forgotten == nil {
		l.forgotten = map[int][]string{}
	}
	if l.forgotten[shard] = append(l.forgotten[shard], field); len(l.forgotten[shard]) >= maxForgetBatch {
		s.flushForgotten(shard)
	}
}

func (s *Store) flushForgotten(shard int) {
	fields := s.ledger.forgotten[shard]
	if delete(s.ledger.forgotten, shard); !s.set.Up(shard) {
		return
	}
	s.ask(shard, resp.AppendCommand(nil, append([]string{"HDEL", s.cfg.Layout.ownKey(ledgerKey, shard)}, fields...)...), func(reply []byte, _ error) {
		if cause := shards.Refusal(reply); cause != nil {
			s.cfg.Log.Warn("cannot remove the records of finished transactions", "shard", shard, "error", string(cause))
		}
	})
}

func (s *Store) tendLedger() {
	l, now := &s.ledger, s.cfg.Loop.Now()
	for shard := range l.forgotten {
		s.flushForgotten(shard)
	}
	if now.Sub(l.agedAt) > 2*s.cfg.Timeout {
		l.young, l.old, l.agedAt = nil, l.young, now
	}
}

// Recovered implements protocol.Ledger.
func (s *Store) Recovered() []protocol.Recovered {
	found := s.ledger.recovered
	s.ledger.recovered = nil
	return found
}
