package proxy

import (
	"context"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/proxy/intake"
	"github.com/portside-db/portside/internal/proxy/lease"
	"github.com/portside-db/portside/internal/proxy/roster"
)

// backend is a kind of store, as a node sees it.
type backend interface {
	protocol.Registers
	// Err reports why a front could not use the store, and Tried whether it has found out.
	Err() error
	Tried() bool
	// ownWrites may return nil.
	ownWrites() protocol.OwnWrites
	// listen returns the listener for the store's clients.
	listen(intake.Config) *intake.Intake
	// adopt has requests planned for a roster from now on.
	adopt(*roster.Roster, *front.Front)
	// open returns a member's shards, for as long as ctx lasts.
	open(ctx context.Context, r *roster.Roster, member int, keeper *lease.Keeper) shareStore
}

// shareStore is the part of the store that one owner serves.
type shareStore interface {
	protocol.Store
	Err() error
	Tried() bool
	// OpenedAt returns when a shard last became usable, if they do so one by one.
	OpenedAt() time.Time
	Tick()
	// Fence cuts off an earlier holder of shards that have been gained.
	Fence()
	// Quiet reports whether the store has taken all that was meant for it.
	Quiet() bool
}
