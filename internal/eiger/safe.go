package eiger

import (
	"slices"

	"github.com/portside-db/portside/internal/versionclock"
)

// stampedWrite is a pending write with the first stamp that it had. These only rise.
type stampedWrite[T any] struct {
	piece *Piece[T]
	stamp versionclock.Stamp
}

// Safe returns the safe time: a stamp at or below which no write is pending or
// will be, so that a read there need not wait. It never goes back.
func (q *Queue[T]) Safe() versionclock.Stamp {
	for q.stamped.Len() > 0 {
		if w := q.stamped.At(0); !w.piece.removed && !w.piece.stuck {
			return w.stamp - 1
		}
		q.stamped.Pop()
	}
	return q.clock.Now()
}

// MarkStuck lets the safe time pass p. Reads of its keys then wait, instead of
// all writes everywhere.
func (q *Queue[T]) MarkStuck(p *Piece[T]) { p.stuck = true }

// BehindStuck reports whether a stuck piece heads one of p's lines.
func (q *Queue[T]) BehindStuck(p *Piece[T]) bool {
	return slices.ContainsFunc(p.lines, func(l *line[T]) bool { return l.pieces[0].stuck })
}
