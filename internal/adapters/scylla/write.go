package scylla

import (
	"crypto/sha256"
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/protocol"
)

const (
	// maxRowQueries bounds the rows of one partition that get an image query each.
	maxRowQueries = 32
	// maxImageQueries bounds the image queries of one request. Further partitions go without an image.
	maxImageQueries = 1024
	// maxPrefixes bounds the tables that a barrier names. Beyond that it covers all.
	maxPrefixes = 256
)

func (x *exchange) write() {
	w := writeSet{byKey: map[string]*touched{}}
	for i, p := range x.texts {
		if p.stmt == nil {
			w.prefixes, w.unclear = append(w.prefixes, []byte{}), true
			continue
		}
		bound, err := p.bind(x.req.Statements[i].Values, x.req.Names)
		for _, s := range p.parts() {
			x.addWrite(&w, p, s, bound, err)
		}
	}
	if w.unguarded {
		x.stats.UnguardedWrites++
	}
	switch {
	case w.unclear:
		x.raiseConsistency(true, w.quorum)
		x.barrier(true, w.prefixes...)
	case len(w.touched) == 0:
		if w.unguarded && !x.roster.Simple {
			// A batch may have written the same table with an owner's timestamp.
			x.req.HasTimestamp, x.req.Timestamp = true, int64(x.cfg.Clock.Tick())
		}
		x.forward(false, x.done)
	default:
		x.raiseConsistency(true, w.quorum)
		x.submit(&protocol.Txn{Pieces: x.writePieces(&w)}, func(responses []cql.Response) { x.done(responses[0]) })
	}
}

// writePieces gives each owner its partitions. The first one sends the statement.
func (x *exchange) writePieces(w *writeSet) []protocol.Piece {
	first := w.touched[0]
	lead := &task{
		session: x.session, stamped: !x.roster.Simple, lightweight: x.lightweight(), repeatable: x.repeatable(w),
		queries: []query{{request: x.req, token: first.token, routed: true}},
	}
	pieces, tasks := []protocol.Piece{{Owner: first.owner, Op: protocol.Op{Write: true}}}, []*task{lead}
	imageQueries := 0
	for i := 0; i < len(w.touched) && !x.roster.Simple; i++ {
		t := w.touched[i]
		at := slices.IndexFunc(pieces, func(p protocol.Piece) bool { return p.Owner == t.owner })
		if at < 0 {
			at, pieces[0].Op.Leads = len(pieces), true
			pieces = append(pieces, protocol.Piece{Owner: t.owner, Op: protocol.Op{Write: true, Follows: true}})
			tasks = append(tasks, &task{})
		}
		op := &pieces[at].Op
		if imageQueries += max(len(t.rows), 1); imageQueries <= maxImageQueries {
			tasks[at].images = appendImageQueries(tasks[at].images, t, len(op.Keys))
		}
		op.Keys = append(op.Keys, t.key)
	}
	if len(w.touched) == 1 && x.req.Opcode != cql.OpBatch && commutes(x.texts[0].stmt, first.table) {
		pieces[0].Op.Shares, lead.cells = true, x.overwrittenCells(first)
	}
	for i := range pieces {
		pieces[i].Op.Body = tasks[i].encode()
	}
	return pieces
}

// repeatable leaves out counters, conditions, and whatever the store makes up anew each time, as it does the names of a list's cells.
func (x *exchange) repeatable(w *writeSet) bool {
	unsafeTable := func(t *touched) bool {
		return t.table.Counters || slices.ContainsFunc(t.table.Columns, func(c *cluster.Column) bool { return c.Type.MultiCell() && c.Type.Name() == "list" })
	}
	return !x.roster.Simple && !w.unguarded && !x.lightweight() && !slices.ContainsFunc(w.touched, unsafeTable) &&
		!slices.ContainsFunc(x.texts, func(p *parsed) bool { return p.volatile })
}

// commutes reports whether the store's result depends only on the write's
// timestamp, and not on when it arrives.
func commutes(s *statement.Statement, table *cluster.Table) bool {
	if s.Conditional || s.Kind == statement.Batch || table.Counters && s.Kind == statement.Delete {
		return false
	}
	return !slices.ContainsFunc(s.Assignments, func(a statement.Assignment) bool {
		column := table.ByName[a.Column]
		return column == nil || a.Value == nil && column.Type.Name() == "list"
	})
}

// overwrittenCells names the cells that a write blindly overwrites, or returns nil.
// Such a write may never be sent, so it must be one that the store would accept,
// and whose response holds nothing of its own.
func (x *exchange) overwrittenCells(t *touched) []byte {
	p, req := x.texts[0], x.req
	s := p.stmt
	oneRow := len(t.rows) == 1 || len(t.table.Clustering) == 0
	ownOptions := s.Timestamp != nil || s.Timeout != nil || s.TTL != nil && s.TTL.Kind != statement.Integer
	if !oneRow || ownOptions || s.Document != nil || req.Tracing || req.Payload != nil {
		return nil
	}
	bound, _ := p.bind(req.Statements[0].Values, req.Names)
	name := cql.AppendLongText(cql.AppendLongText(nil, x.session.Token), p.qualified)
	name = cql.AppendShort(cql.AppendText(append(name, x.session.Version), p.keyspace), int(req.Consistency))
	for _, a := range s.Assignments {
		if a.Value == nil {
			return nil
		}
		if _, err := t.table.ByName[a.Column].Type.Eval(a.Value, bound); err != nil {
			return nil
		}
	}
	for _, row := range t.rows {
		name = append(name, cql.NewRow(row...)...)
	}
	sum := sha256.Sum256(name)
	return sum[:]
}
