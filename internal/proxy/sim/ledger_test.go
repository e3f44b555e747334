package sim

import (
	"maps"
	"slices"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// record is what a share of the store keeps of a durable piece.
type record struct {
	// status is Pending for prepared, OK for applied and Unmet for cancelled.
	status protocol.Status
	stamp  versionclock.Stamp
	op     protocol.Op
}

func (w *world) ledgerOf(owner int) map[eiger.TxnID]record {
	if w.ledgers[owner] == nil {
		w.ledgers[owner] = map[eiger.TxnID]record{}
	}
	return w.ledgers[owner]
}

func (s *store) Prepare(id eiger.TxnID, stamp versionclock.Stamp, op *protocol.Op, done func(protocol.Result)) {
	r := cutOff
	s.visit(true, func() {
		r = protocol.Result{}
		if _, taken := s.world.ledgerOf(s.owner)[id]; taken {
			r = protocol.Failure(protocol.Refused, "cancelled")
			return
		}
		s.world.ledgerOf(s.owner)[id] = record{protocol.Pending, stamp, protocol.Op{Keys: op.Keys, Body: op.Body, Reads: op.Reads, Write: true, Durable: true}}
		if s.world.chance(s.world.lossRate) {
			r = protocol.Failure(protocol.Unknown, "the store's reply was lost")
		}
	}, func() { done(r) })
}

// Decide visits the shares one by one, on connections that keep no order with the lanes.
func (s *store) Decide(id eiger.TxnID, op *protocol.Op, done func(protocol.Status, versionclock.Stamp)) {
	w := s.world
	var look func(owners []int, commit versionclock.Stamp)
	look = func(owners []int, commit versionclock.Stamp) {
		s.later(w.hop(), func() {
			if len(owners) == 0 {
				done(protocol.OK, commit)
				return
			}
			if w.stores[owners[0]].away {
				done(protocol.Unknown, 0)
				return
			}
			ledger := w.ledgerOf(owners[0])
			if _, known := ledger[id]; !known {
				ledger[id] = record{status: protocol.Unmet}
			}
			if r := ledger[id]; r.status == protocol.Pending {
				look(owners[1:], max(commit, r.stamp))
			} else {
				done(r.status, r.stamp)
			}
		})
	}
	look(s.request(op).owners, 0)
	if s.onDecide != nil {
		s.onDecide()
		s.onDecide = nil
	}
}

func (s *store) Forget(id eiger.TxnID) {
	// It follows any Prepare that is on its way, as on a lane.
	s.world.after(50*s.world.delay, func() { s.visit(true, func() { delete(s.world.ledgerOf(s.owner), id) }, func() {}) })
}

func (s *store) Recovered() (found []protocol.Recovered) {
	found, s.found = s.found, nil
	return found
}

func (s *store) prepared() (found []protocol.Recovered) {
	ledger := s.world.ledgerOf(s.owner)
	for _, id := range slices.SortedFunc(maps.Keys(ledger), eiger.TxnID.Compare) {
		if r := ledger[id]; r.status == protocol.Pending {
			found = append(found, protocol.Recovered{Txn: id, Stamp: r.stamp, Op: r.op})
		}
	}
	return found
}

// ownWrites lets fronts of the model lay their blind writes over their reads.
type ownWrites struct{ *store }

func (o ownWrites) Written(op *protocol.Op, _ []byte) [][]byte {
	return slices.Repeat([][]byte{[]byte("=" + o.request(op).value)}, len(op.Keys))
}
