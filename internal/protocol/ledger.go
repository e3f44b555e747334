package protocol

import (
	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/versionclock"
)

// Ledger is a store that keeps durable pieces. A transaction is committed exactly
// when all its pieces are in the ledger, so anyone who can read that can finish it.
// Its callbacks follow the rules of Store.
type Ledger interface {
	// Prepare records op with the lowest stamp at which it may run. The result is OK,
	// Unknown, or Refused if the transaction can never commit.
	Prepare(id eiger.TxnID, stamp versionclock.Stamp, op *Op, done func(Result))
	// Decide looks up all pieces of op's transaction, and sees to it that a missing
	// one can never be prepared. It gives OK and the commit stamp, Unmet if the
	// transaction is cancelled, or Unknown.
	Decide(id eiger.TxnID, op *Op, done func(Status, versionclock.Stamp))
	// Forget drops this owner's records of a transaction that is cancelled, or
	// that every owner has applied.
	Forget(id eiger.TxnID)
	// Recovered hands over, once, the prepared pieces that were found on connecting
	// to the store. They are there before their keys can be used.
	Recovered() []Recovered
}

// Recovered is a piece that was prepared and has not been applied.
type Recovered struct {
	Txn eiger.TxnID
	// Shard tells apart the pieces of one transaction at one owner.
	Shard int
	Stamp versionclock.Stamp
	Op    Op
}
