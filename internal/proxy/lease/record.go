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
