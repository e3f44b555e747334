package protocol

import (
	"time"

	"github.com/portside-db/portside/internal/versionclock"
)

// StatementTime is how long a CQL store may go on with a write whose sender has
// died: the default write time-out of both ScyllaDB and Cassandra.
const StatementTime = 2 * time.Second

// Lease is an owner's right to its keys.
type Lease interface {
	// Ceiling returns the highest stamp that the owner may accept or promise, or 0 if the lease has run out.
	Ceiling() versionclock.Stamp
	// Until returns the time before which no successor can start.
	Until() time.Time
	// Extend asks for a renewal now. It returns why the last one failed, or nil.
	Extend() error
}

// Register names a small value of Portside's own in the store.
type Register struct {
	// Shard is where it is kept, if the store leaves that choice.
	Shard int
	Name  string
}

// Registers keeps such values. An absent one is nil. The callbacks follow the rules of Store.
type Registers interface {
	Load(at Register, done func(value []byte, err error))
	// Swap replaces old by new in one step, and gives done what the register then holds.
	Swap(at Register, old, new []byte, done func(value []byte, err error))
}
