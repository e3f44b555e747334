package lease

import (
	"time"

	"github.com/portside-db/portside/internal/protocol"
)

// pollInterval is how often a register is read while it is expected to change.
const pollInterval = 100 * time.Millisecond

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
