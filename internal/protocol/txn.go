package protocol

import (
	"github.com/portside-db/portside/internal/versionclock"
)

// Txn is one request of an application: a read, a simple write or a write
// transaction.
type Txn struct {
	// Pieces go to distinct owners.
	Pieces []Piece
	// At, when not zero, asks for a read as of that earlier stamp. If a window no
	// longer reaches so far, the read moves forward.
	At versionclock.Stamp
	// Newest sends a read down the ordered path.
	Newest bool
	// Blind is set on a write that overwrites its keys whole, and whose answer says
	// nothing of what they held.
	Blind bool
	// Unguarded sends the pieces straight to the store, outside the guarantee.
	Unguarded bool
	// Operation names the request in a trace, and TraceParent, unless empty, says which trace that is.
	Operation   string
	TraceParent []byte

	// Status is OK, Unmet, Refused or Unknown once the request is done.
	Status Status
	// Cause explains Refused and Unknown.
	Cause string
	// Stamp is the request's place in the order.
	Stamp versionclock.Stamp
}

// Writes reports whether any piece may change the store.
func (t *Txn) Writes() bool {
	for i := range t.Pieces {
		if t.Pieces[i].Op.Write {
			return true
		}
	}
	return false
}

// Piece is an op together with where it goes and how it ended.
type Piece struct {
	Owner  int
	Op     Op
	Result Result
}
