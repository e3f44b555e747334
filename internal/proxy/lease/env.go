// Package lease decides which sidecar owns a share of the keys, and which roster is in
// force, by conditional writes to the store. It has no I/O, timers or goroutines of its own.
//
// It needs no synchronized clocks. A holder counts its lease from when it sent the
// renewal, and a successor from when it first saw that renewal, which is later.
//
// Start at Keeper, which holds the leases of one share. Board puts a roster in force, and
// record.go has what both keep in the store.
package lease

import (
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// Env is a sidecar's surroundings.
type Env struct {
	Registers protocol.Registers
	// Now must not jump, and must go on while the process is paused.
	Now   func() time.Time
	Clock *versionclock.Clock
	// Name is for people to read, and ID is unique to this run.
	Name, ID string
	// Duration is how long a renewal lasts.
	Duration time.Duration
}
