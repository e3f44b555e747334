package protocol

import (
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/versionclock"
)

// Store is an owner's view of its part of the store. A method that takes done
// calls it exactly once, within a bounded time, and never before it has returned.
type Store interface {
	// InOrder reports whether ops on one key execute in the order in which they
	// were handed over. If so, the owner does not wait for one before the next.
	InOrder() bool
	// Ready reports why op could not be sent right now, or nil.
	Ready(op *Op) error
	// Read evaluates op on the newest data.
	Read(op *Op, done func(Result))
	// Check readies the turn of an op that holds. It evaluates any condition, to
	// OK or Unmet, and captures the turn's images, which Write then leaves alone.
	Check(turn *Turn, done func())
	// Write executes the turn's ops, and fills its images and results.
	Write(turn *Turn, done func())
	// Patch turns newest, the body that Read gave, into the answer as of before
	// some writes. For each key of op, images holds those writes' before-images,
	// oldest first. It reports false if they do not suffice.
	Patch(op *Op, newest []byte, images [][][]byte) ([]byte, bool)
}

// Replayer is a store that can answer from before-images where Patch cannot, at the cost of asking again.
type Replayer interface {
	// Replay takes what Patch does. Unless it reports false, it calls done as a Store would.
	Replay(op *Op, newest []byte, images [][][]byte, done func(body []byte, ok bool)) bool
}

// Turn is a write, or several that share one key and take effect together.
type Turn struct {
	Ops []*Op
	// Results has a place for each op.
	Results []Result
	// Images has a place for each key that the first op writes, or is nil when no
	// before-images are kept. Each must be captured or lost before any Read that
	// could have seen the write is done.
	Images []*Image
	// Txn and Stamp are set for a durable piece. The store marks it as applied in
	// the same step in which it applies it.
	Txn   eiger.TxnID
	Stamp versionclock.Stamp
	// SendBy, unless nil, returns until when a store that is not in order may send a write
	// that it has stamped. That may be past, and later be extended.
	SendBy func() time.Time
	// Doubtful is set by the store if a write has failed, and may yet take effect.
	Doubtful bool
	// Insisting is set by the store while it keeps sending a write that may have been applied in part.
	Insisting bool
}

// NewTurn returns a turn of ops that keeps no before-images.
func NewTurn(ops ...*Op) *Turn {
	return &Turn{Ops: ops, Results: make([]Result, len(ops))}
}

// Ending returns a function that ends a turn of one op with its result.
func (t *Turn) Ending(done func()) func(Result) {
	return func(r Result) {
		t.Results[0] = r
		done()
	}
}

// Image is the place for what a key held before a write.
type Image struct {
	// Data is in the adapter's own format, and nil until captured.
	Data []byte
	// Lost is set when the old state could not be kept.
	Lost bool
}

// OwnWrites lets a front lay its blind writes over its reads.
type OwnWrites interface {
	// Written returns, for each key of a blind write that ended with body, an image
	// of what it then held; nil if the store rejected the write.
	Written(op *Op, body []byte) [][]byte
	// Patch is that of Store.
	Patch(op *Op, body []byte, images [][][]byte) ([]byte, bool)
}
