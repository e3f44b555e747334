// Package lease decides which sidecar owns a share of the keys, and which roster is in
// force, by conditional writes to the store. It has no I/O, timers or goroutines of its own.
//
// It needs no synchronized clocks. A holder counts its lease from when it sent the
// renewal, and a successor from when it first saw that renewal, which is later.
package lease

import (
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/roster"
	"github.com/portside-db/portside/internal/versionclock"
)

// formatVersion is that of both records, which are JSON.
const formatVersion = 1

// pollInterval is how often a register is read while it is expected to change.
const pollInterval = 100 * time.Millisecond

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

// record is a lease.
type record struct {
	Version int `json:"version"`
	// Roster is the digest of the holder's, and Generation that of the charter.
	Roster     string `json:"roster"`
	Generation uint64 `json:"generation"`
	Holder     string `json:"holder"`
	ID         string `json:"id"`
	// Epoch is a stamp above all of earlier holders.
	Epoch   versionclock.Stamp `json:"epoch"`
	Ceiling versionclock.Stamp `json:"ceiling"`
	// SentAt is on the holder's own clock.
	SentAt   time.Duration `json:"sent_at_ns"`
	Duration time.Duration `json:"duration_ns"`
	// Released ends the lease early. Sealed ends it for its generation.
	Released bool `json:"released,omitempty"`
	Sealed   bool `json:"sealed,omitempty"`
}

// charter is the record of the roster in force.
type charter struct {
	Version    int            `json:"version"`
	Generation uint64         `json:"generation"`
	Roster     *roster.Roster `json:"roster"`
	// Floor is at or above the ceilings of all earlier generations.
	Floor versionclock.Stamp `json:"floor"`
	// Next is set while the leases of Roster are being sealed.
	Next *roster.Roster `json:"next,omitempty"`
	// Applied is set if the last change was asked for, so that running sidecars follow it.
	Applied bool `json:"applied,omitempty"`
}

func encode(v any) []byte {
	value, _ := json.Marshal(v) // These types cannot fail.
	return value
}

// decode leaves v alone if the value is absent.
func decode(at protocol.Register, value []byte, v any) error {
	var head struct{ Version int }
	switch err := json.Unmarshal(value, &head); {
	case value == nil:
		return nil
	case err == nil && head.Version != formatVersion:
		return fmt.Errorf("the record %q has format version %d, and this Portside reads version %d", at.Name, head.Version, formatVersion)
	case err != nil || json.Unmarshal(value, v) != nil || lacksDuration(v):
		return fmt.Errorf("the record %q is malformed", at.Name)
	}
	return nil
}

func lacksDuration(v any) bool {
	rec, ok := v.(*record)
	return ok && !rec.Released && rec.Duration <= 0
}

var charterRegister = protocol.Register{Name: "roster"}

func leaseRegister(shard int) protocol.Register {
	return protocol.Register{Shard: shard, Name: "lease-" + strconv.Itoa(shard)}
}

// watched is what is known of one register.
type watched[T any] struct {
	at protocol.Register
	// known is set once it has been read. Its value, decoded as rec, was first seen at seenAt.
	known  bool
	value  []byte
	rec    T
	seenAt time.Time
	err    error
	// asOf is when the call that brought the last answer began.
	asOf time.Time

	calls, answers int
	busy           bool
	askedAt        time.Time
}

// due reports whether a call may begin. One that hangs is not waited for, since another node may answer.
func (w *watched[T]) due(env *Env, interval time.Duration) bool {
	if w.busy {
		interval = max(interval, env.Duration/4)
	}
	return env.Now().Sub(w.askedAt) >= interval
}

// ask reads the register or, unless next is nil, tries to replace the value last seen.
// Calls that overlap may run in either order, so only the first answer counts.
func (w *watched[T]) ask(env *Env, next *T, then func()) {
	w.calls++
	call, answers, began := w.calls, w.answers, env.Now()
	w.busy, w.askedAt = true, began
	done := func(value []byte, err error) {
		if w.busy = w.busy && call != w.calls; answers != w.answers {
			return
		}
		var rec T
		if err == nil {
			w.answers, w.asOf = answers+1, began
			err = decode(w.at, value, &rec)
		}
		// After an outage every lease looks as if it had run out. Its holder gets the first chance.
		if since := env.Now().Add(-env.Duration / 2); err == nil && w.err != nil && w.seenAt.Before(since) {
			w.seenAt = since
		}
		if w.err = err; err == nil && (!w.known || string(value) != string(w.value)) {
			w.known, w.value, w.rec, w.seenAt = true, value, rec, env.Now()
		}
		then()
	}
	if next == nil {
		env.Registers.Load(w.at, done)
	} else {
		env.Registers.Swap(w.at, w.value, encode(next), done)
	}
}

// vacantFor returns for how long a lease is known to have been nobody's, or a negative time.
func vacantFor(env *Env, w *watched[record]) time.Duration {
	switch unchanged := env.Now().Sub(w.seenAt); {
	case !w.known:
		return -1
	case w.value == nil || w.rec.Released:
		return unchanged
	default:
		return unchanged - w.rec.Duration
	}
}
