package scylla

import (
	"bytes"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// cursorMagic ends in the version of the cursor's format.
const cursorMagic = "portside\x01"

// maxPageBytes ends a page early, as ScyllaDB does.
const maxPageBytes = 1 << 20

// cursor is the paging state that clients get. It needs no memory in the sidecar,
// so any sidecar can continue it, at any time.
type cursor struct {
	// stamp is that of the pages so far, or 0 before the first.
	stamp versionclock.Stamp
	// partition counts the partitions that a walk has finished; rows, the rows delivered.
	partition, rows int
	// walks is set if the pages come from one partition after the other. That outlasts a change of roster.
	walks bool
	// after is the primary key of the last plain row, and storeState the store's own paging state.
	after      cql.Row
	storeState []byte
}

func (c *cursor) encode() []byte {
	b := cql.AppendInt(cql.AppendLong(appendBool([]byte(cursorMagic), c.walks), int64(c.stamp)), c.partition)
	return cql.AppendValue(cql.AppendValue(cql.AppendLong(b, int64(c.rows)), c.after), c.storeState)
}

// decodeCursor reports false for a paging state that Portside did not make.
func decodeCursor(state []byte) (cursor, bool) {
	rest, ok := bytes.CutPrefix(state, []byte(cursorMagic))
	if !ok {
		return cursor{}, state == nil
	}
	r := cql.Reader{Rest: rest}
	c := cursor{walks: r.Byte() != 0, stamp: versionclock.Stamp(r.Long()), partition: r.Int(), rows: int(r.Long()), after: r.Bytes(), storeState: r.Bytes()}
	return c, r.Err == nil && c.partition >= 0 && c.rows >= 0
}

// advance adds the result of t to the page, and moves the cursor past it.
func (s *selection) advance(t *protocol.Txn, result *cql.Rows) {
	if s.cursor.stamp != 0 && t.Stamp != s.cursor.stamp {
		s.stats.PagesMovedForward++
	}
	s.page.Rows, s.begun = append(s.page.Rows, result.Rows...), true
	s.cursor.stamp, s.cursor.storeState = t.Stamp, result.PagingState
	s.cursor.rows += len(result.Rows)
	if n := len(result.Rows); n > 0 && s.form == plain && result.PagingState != nil {
		s.cursor.after = cql.NewRow(s.keyOf(result.Rows[n-1])...)
	}
}

// walk fills a page from one partition after the other, as the store itself does
// when it pages IN. Asking all owners each time would read most rows many times.
func (s *selection) walk() {
	if s.cursor.partition >= len(s.partitions) || s.form > perPartition {
		s.done(refusal("the paging state belongs to another query"))
		return
	}
	s.cursor.walks = true
	partitions := s.partitions[s.cursor.partition:][:1]
	keyValues, _ := s.nextBundle(partitions)
	q := s.query(keyValues, partitions[0].token)
	if s.page != nil && s.req.PageSize > 0 {
		q.request.PageSize -= len(s.page.Rows)
	}
	t := &protocol.Txn{At: s.cursor.stamp, Pieces: []protocol.Piece{s.piece(partitions, q)}}
	s.ask(t, func(results []*cql.Rows) {
		if t.Stamp != s.cursor.stamp && s.begun {
			s.answer(true) // A page has one stamp, so the read moves forward in the next.
			return
		}
		s.advance(t, results[0])
		if s.cursor.storeState == nil {
			s.cursor.partition, s.cursor.after = s.cursor.partition+1, nil
		}
		switch excess := s.cursor.rows - s.rowLimit; {
		case s.rowLimit > 0 && excess >= 0:
			s.page.Rows = s.page.Rows[:max(len(s.page.Rows)-excess, 0)]
			s.answer(false)
		case s.cursor.partition == len(s.partitions):
			s.answer(false)
		case s.pageIsFull():
			s.answer(true)
		default:
			s.walk()
		}
	})
}

func (s *selection) pageIsFull() bool {
	size := 0
	for _, row := range s.page.Rows {
		size += len(row)
	}
	return s.req.PageSize > 0 && (len(s.page.Rows) >= s.req.PageSize || size >= maxPageBytes)
}
