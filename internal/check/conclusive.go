package check

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/portside-db/portside/internal/history"
)

// TooLittleError means that a run found no anomaly, but that too few of its requests succeeded for a verdict.
type TooLittleError struct{ error }

func (e TooLittleError) Unwrap() error { return e.error }

func tooLittle(cause error, format string, args ...any) error {
	return TooLittleError{inconclusive(cause, format, args...)}
}

// conclusive refuses a pass that rests on too little. A server that fails every
// write, or every multi-key read, has no anomalies either.
func (r *run) conclusive(workers []*worker, succeeded int) error {
	var firstError error
	for i, e := range r.endpoints {
		type tally struct{ sent, succeeded int }
		var (
			commands []string
			tallies  = map[string]tally{}
			cause    error
		)
		for _, w := range workers {
			if w.endpoint != i {
				continue
			}
			cause = cmp.Or(cause, w.firstError)
			for _, op := range w.ops {
				t, ok := tallies[op.Command]
				if !ok {
					commands = append(commands, op.Command)
				}
				t.sent++
				if op.Outcome == history.OK {
					t.succeeded++
				}
				tallies[op.Command] = t
			}
		}
		firstError = cmp.Or(firstError, cause)
		if len(commands) == 0 {
			return tooLittle(cause, "no request was sent to %s", e.name)
		}
		for _, command := range commands {
			if t := tallies[command]; t.succeeded*10 < t.sent {
				return tooLittle(cause, "only %d of %d %s requests to %s succeeded", t.succeeded, t.sent, command, e.name)
			}
		}
	}
	if succeeded < minOps {
		return tooLittle(firstError, "only %d requests succeeded, and a pass needs %d", succeeded, minOps)
	}
	return nil
}

func inconclusive(cause error, format string, args ...any) error {
	text := "no verdict: " + fmt.Sprintf(format, args...)
	if cause == nil {
		return errors.New(text)
	}
	return fmt.Errorf("%s; first error: %w", text, cause)
}
