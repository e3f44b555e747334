package scylla

import (
	"fmt"
	"time"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/versionclock"
)

// alignClocks sends a lightweight transaction, whose cells take the time of the
// node that runs it. That must be above the partition's earlier timestamps, or
// they would hide it, and below its later ones, or it would hide them.
func (w *writing) alignClocks() {
	const resolution = time.Millisecond
	w.route.Node = w.cluster.Pick(w.route)
	askedAt := w.cfg.Loop.Now()
	w.cluster.Do(w.cluster.Own(), &cql.Request{
		Opcode: cql.OpExecute, Consistency: cql.One,
		Statements: []cql.Statement{{Text: "SELECT toUnixTimestamp(now()) FROM system.local WHERE key = 'local'", Prepared: true}},
	}, w.route, true, func(resp cql.Response, err error) {
		rows, parseErr := cql.ParseRows(resp.Body)
		if err != nil || parseErr != nil || len(rows.Rows) != 1 {
			_, message, _ := resp.Failure()
			refuseTurn(w.turn, fmt.Sprintf("cannot read the store's clock: %v %s", err, message))
			w.done()
			return
		}
		nodeTime := time.UnixMilli((&cql.Reader{Rest: rows.Rows[0].Cell(0)}).Long())

		done := w.done
		w.done = func() {
			latest := nodeTime.Add(resolution + w.cfg.Loop.Now().Sub(askedAt))
			if err := w.cfg.Clock.Hear(versionclock.Stamp(latest.UnixMicro())); err != nil {
				w.cfg.Log.Warn("the store's clock is far ahead, so lightweight transactions hide later writes", "error", err)
			}
			done()
		}
		w.pause(time.UnixMicro(w.lastTimestamp()).Add(resolution).Sub(nodeTime))
	})
}

// lastTimestamp returns a bound on the timestamps written to the turn's keys so far.
func (w *writing) lastTimestamp() (last int64) {
	op := w.turn.Ops[0]
	if op.Leads {
		return int64(w.cfg.Clock.Now()) // The clock has heard the other owners'.
	}
	for _, key := range op.Keys {
		last = max(last, *w.timestampBound(key))
	}
	return last
}

// pause sends the turn after the lag by which the store's clock is behind.
func (w *writing) pause(lag time.Duration) {
	switch {
	case lag <= 0:
		w.sendAll()
	case lag > w.cfg.Timeout:
		refuseTurn(w.turn, fmt.Sprintf("the store's clock is %s behind the partition's last write, which would hide this one", lag.Round(time.Millisecond)))
		w.done()
	default:
		w.cfg.Loop.After(lag, w.sendAll)
	}
}
