package scylla

import (
	"errors"
	"slices"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/protocol"
)

// selection is a guarded SELECT on its way to one page.
type selection struct {
	*exchange
	*shape
	bound [][]byte
	// keyValues has the values of each column of the partition key, and partitions
	// their combinations, in the order of the result.
	keyValues  [][][]byte
	partitions []partition
	rowLimit   int

	cursor cursor
	// page gathers the rows, and response all else that the store said.
	page     *cql.Rows
	response cql.Response
	// begun is set once the page holds a result, even an empty one.
	begun bool
}

func (x *exchange) read() {
	p := x.texts[0]
	keyspace := p.keyspaceOf(p.stmt)
	if isSystem(keyspace) {
		x.readSystem(keyspace)
		return
	}
	table, ks := x.lookUp(p, p.stmt)
	switch {
	case table == nil || !x.roster.guards(keyspace, table.Name):
		x.readUnguarded("")
		return
	case table.View:
		x.readUnguarded("a read of a materialized view")
		return
	}
	s := &selection{exchange: x, shape: p.shapeFor(table, ks)}
	if errors.Is(s.err, errUnrestricted) {
		x.readUnguarded("a SELECT that does not name its partitions")
		return
	}
	x.raiseConsistency(false, ks.Quorum)
	if err := s.evaluate(); err != nil {
		x.barrier(false, prefixOf(keyspace, table.Name))
		return
	}
	var ours bool
	s.cursor, ours = decodeCursor(x.req.PagingState)
	switch {
	case len(s.partitions) == 0:
		x.forward(true, x.done)
	case !ours:
		x.readUnguarded("a page of a result that began without Portside")
	case s.cursor.walks:
		s.walk()
	case s.splits() && x.req.PagingState == nil:
		s.fanOut()
	default:
		s.readWhole()
	}
}

// readUnguarded counts a read that is outside the guarantee. It may be refused
// unless what is empty, which stands for a table that was left out on purpose.
func (x *exchange) readUnguarded(what string) {
	if what != "" && x.cfg.RejectUnguarded {
		x.done(refusal(what + " is outside the guarantee, and the configuration says unguarded: reject"))
		return
	}
	x.stats.UnguardedReads++
	x.forward(true, x.done)
}

func (s *selection) evaluate() (err error) {
	if s.err != nil {
		return s.err
	}
	if s.bound, err = s.texts[0].bind(s.req.Statements[0].Values, s.req.Names); err != nil {
		return err
	}
	if s.keyValues, err = valuesOf(s.keyRelations, s.table.PartitionKey, s.bound); err != nil {
		return err
	}
	if s.rowLimit, err = s.limit(s.bound); err != nil {
		return err
	}
	s.partitions, err = s.partitionsOf(s.table, s.keyValues)
	return err
}

func (s *selection) serial() bool {
	return s.req.Consistency == cql.Serial || s.req.Consistency == cql.LocalSerial
}

// splits reports whether each owner is to read its own partitions.
func (s *selection) splits() bool {
	return s.form != indivisible && !s.serial() &&
		slices.ContainsFunc(s.partitions, func(p partition) bool { return p.owner != s.partitions[0].owner })
}

// query asks for the partitions with the given key values: by the template, or
// as the client asked if there are none. Its result always has metadata.
func (s *selection) query(keyValues [][][]byte, token int64) query {
	req := *s.req
	req.SkipMetadata, req.PagingState = false, s.cursor.storeState
	if keyValues != nil {
		req.Names = nil
		req.Statements = []cql.Statement{{Text: s.template, Prepared: req.Statements[0].Prepared, Values: s.fill(keyValues, s.bound)}}
	}
	return query{request: &req, token: token, routed: true, after: s.cursor.after}
}

func (s *selection) piece(partitions []partition, queries ...query) protocol.Piece {
	op := protocol.Op{Keys: make([][]byte, len(partitions))}
	for i := range partitions {
		op.Keys[i] = partitions[i].key
	}
	if len(queries) > 0 {
		op.Body = (&task{session: s.session, queries: queries}).encode()
	}
	return protocol.Piece{Owner: partitions[0].owner, Op: op}
}

// byOwner groups the partitions by owner, keeping their order within each.
func (s *selection) byOwner() [][]partition {
	var groups [][]partition
	for _, p := range s.partitions {
		at := slices.IndexFunc(groups, func(g []partition) bool { return g[0].owner == p.owner })
		if at < 0 {
			at, groups = len(groups), append(groups, make([]partition, 0, min(len(s.partitions), 8)))
		}
		groups[at] = append(groups[at], p)
	}
	return groups
}

// readWhole has one owner ask for all partitions. If others own some of them,
// they hold those still meanwhile, which takes the ordered path.
func (s *selection) readWhole() {
	groups := s.byOwner()
	var keyValues [][][]byte
	if s.form == plain {
		keyValues = s.keyValues
	}
	t := &protocol.Txn{At: s.cursor.stamp, Newest: s.serial() && !s.roster.Simple}
	t.Pieces = []protocol.Piece{s.piece(groups[0], s.query(keyValues, groups[0][0].token))}
	for i := 1; i < len(groups) && !s.roster.Simple; i++ {
		t.Pieces = append(t.Pieces, s.piece(groups[i]))
		t.Pieces[0].Op.Leads, t.Pieces[i].Op.Follows = true, true
	}
	s.ask(t, func(results []*cql.Rows) {
		s.advance(t, results[0])
		s.answer(results[0].PagingState != nil)
	})
}

// fanOut asks all owners at once. That is the whole result unless it needs several pages.
func (s *selection) fanOut() {
	t := &protocol.Txn{}
	// firsts holds, for each query, the first partition that it asks for.
	var firsts []partition
	for _, group := range s.byOwner() {
		var queries []query
		for rest := group; len(rest) > 0; {
			keyValues, n := s.nextBundle(rest)
			queries, firsts, rest = append(queries, s.query(keyValues, rest[0].token)), append(firsts, rest[0]), rest[n:]
		}
		t.Pieces = append(t.Pieces, s.piece(group, queries...))
	}
	s.ask(t, func(results []*cql.Rows) {
		rows := s.merge(results, firsts)
		if s.rowLimit > 0 && len(rows) > s.rowLimit {
			rows = rows[:s.rowLimit]
		}
		unfinished := slices.ContainsFunc(results, func(r *cql.Rows) bool { return r.PagingState != nil })
		switch {
		case !unfinished && (s.req.PageSize == 0 || len(rows) <= s.req.PageSize || s.sortsAcross()):
			s.page.Rows = rows
			s.answer(false)
		case s.form == summary || s.sortsAcross():
			s.done(cql.Error(cql.CodeServer, "portside: the store paged a result that cannot be joined page by page"))
		default:
			s.cursor.stamp = t.Stamp
			s.walk()
		}
	})
}

// nextBundle returns key values that name the first n of the partitions, and no other.
func (s *selection) nextBundle(partitions []partition) (keyValues [][][]byte, n int) {
	varying := len(s.keyValues) - 1
	for varying > 0 && len(s.keyValues[varying]) == 1 {
		varying--
	}
	first := partitions[0].components
	for i := range first {
		keyValues = append(keyValues, first[i:i+1:i+1])
	}
	// Only rows that show their key, or that are summed up, can share a query.
	for n = 1; n < len(partitions) && s.form != perPartition; n++ {
		if !slices.EqualFunc(partitions[n].components[:varying], first[:varying], slices.Equal) {
			break
		}
		keyValues[varying] = append(keyValues[varying], partitions[n].components[varying])
	}
	return keyValues, n
}

func (s *selection) merge(results []*cql.Rows, firsts []partition) []cql.Row {
	var rows []cql.Row
	if s.form == perPartition {
		byKey := make(map[string]*cql.Rows, len(results))
		for i := range min(len(results), len(firsts)) {
			byKey[string(firsts[i].key)] = results[i]
		}
		for _, p := range s.partitions {
			if result := byKey[string(p.key)]; result != nil {
				rows = append(rows, result.Rows...)
			}
		}
		return rows
	}
	for _, result := range results {
		rows = append(rows, result.Rows...)
	}
	if s.form == summary {
		return s.summarize(rows)
	}
	return s.sorted(s.withKeys(rows))
}

// ask carries out t and hands on the rows of each query. On an error it answers the client itself.
func (s *selection) ask(t *protocol.Txn, then func([]*cql.Rows)) {
	s.submit(t, func(responses []cql.Response) {
		results := make([]*cql.Rows, len(responses))
		for i, resp := range responses {
			var err error
			if results[i], err = cql.ParseRows(resp.Body); err != nil || resp.Opcode != cql.OpResult {
				s.fail(resp)
				return
			}
			if s.page == nil {
				page := *results[i]
				page.Rows, s.page, s.response = nil, &page, resp
			} else if len(results[i].Columns) != len(s.page.Columns) {
				s.done(Unavailable("the table's columns changed during the read"))
				return
			}
			for _, warning := range resp.Warnings {
				if !slices.Contains(s.response.Warnings, warning) {
					s.response.Warnings = append(s.response.Warnings, warning)
				}
			}
		}
		then(results)
	})
}

// fail passes on the store's error. Where that is about the text, which may have
// been the template, the client's own is tried for the exact words.
func (s *selection) fail(resp cql.Response) {
	if code, _, _ := resp.Failure(); code != cql.CodeSyntax && code != cql.CodeInvalid || s.req.PagingState != nil {
		s.done(resp)
		return
	}
	s.forward(true, func(own cql.Response) {
		if own.Opcode == cql.OpError {
			resp = own
		}
		s.done(resp)
	})
}

func (s *selection) answer(more bool) {
	if s.page.PagingState = nil; more {
		s.page.PagingState = s.cursor.encode()
	}
	s.response.Body = s.page.Body(len(s.page.Columns)-s.hidden, s.req.SkipMetadata)
	s.done(s.response)
}
