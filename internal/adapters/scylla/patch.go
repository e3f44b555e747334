package scylla

import (
	"bytes"
	"errors"
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/protocol"
)

var errCannotPatch = errors.New("the before-images cannot answer the query")

// Patch implements protocol.Store.
func (a *Adapter) Patch(op *protocol.Op, newest []byte, images [][][]byte) ([]byte, bool) {
	t, err := decodeTask(op.Body, len(op.Keys))
	if err != nil {
		return nil, false
	}
	responses, err := appendResponses(nil, newest)
	if err != nil || len(responses) != len(t.queries) {
		return nil, false
	}
	imagesOf := map[string][][]byte{}
	for i, versions := range images {
		imagesOf[string(op.Keys[i])] = versions
	}
	for i := range responses {
		if responses[i].Opcode == cql.OpError {
			continue // Whoever may not read the newest rows may not read the old ones.
		}
		if responses[i].Body, err = a.patch(t.session, t.queries[i], responses[i].Body, imagesOf); err != nil {
			return nil, false
		}
	}
	return encodeResponses(t.session.Version, responses), true
}

// patching undoes writes in the result of one query.
type patching struct {
	*selection
	result *cql.Rows
	rows   []keyedRow
	// conditions are the query's relations on clustering columns.
	conditions []condition
	// The page has the keys above after, up to last. Nil leaves that end open.
	after, last [][]byte
}

func (a *Adapter) patch(session Session, q query, body []byte, imagesOf map[string][][]byte) ([]byte, error) {
	p, err := a.newPatching(session, q, body)
	if err != nil {
		return nil, err
	}
	paged := q.request.PagingState != nil || p.result.PagingState != nil
	if p.rowLimit > 0 && (paged || len(p.rows) >= p.rowLimit) {
		return nil, errCannotPatch // Rows that the limit cut off might move up.
	}
	if p.result.PagingState != nil && len(p.rows) == 0 {
		return body, nil
	}
	for _, partition := range p.partitions {
		for _, image := range slices.Backward(imagesOf[string(partition.key)]) {
			if err := p.undo(partition, image); err != nil {
				return nil, err
			}
		}
	}
	if p.result.Rows = p.sorted(p.rows); p.rowLimit > 0 {
		p.result.Rows = p.result.Rows[:min(len(p.rows), p.rowLimit)]
	}
	return p.result.Body(len(p.result.Columns), false), nil
}

// newPatching reads the query anew. The front made it, but patching is rare enough
// that nothing travels for its sake.
func (a *Adapter) newPatching(session Session, q query, body []byte) (*patching, error) {
	if q.request.Opcode == cql.OpBatch {
		return nil, errCannotPatch
	}
	text := a.parse(source{session.Keyspace, q.request.Statements[0].Text}, true)
	if text.stmt == nil || text.stmt.Kind != statement.Select {
		return nil, errCannotPatch
	}
	table, keyspace := a.lookUp(text, text.stmt)
	if _, fresh := a.cluster.Keyspace(text.keyspaceOf(text.stmt)); table == nil || !fresh {
		return nil, errCannotPatch
	}
	x := &exchange{Adapter: a, roster: a.roster, req: q.request, texts: []*parsed{text}}
	p := &patching{selection: &selection{exchange: x, shape: text.shapeFor(table, keyspace)}}
	if p.evaluate() != nil || p.form != plain || p.hidden > 0 {
		return nil, errCannotPatch
	}
	var err error
	if p.result, err = cql.ParseRows(body); err != nil {
		return nil, err
	}
	p.rows = p.withKeys(p.result.Rows)
	if q.after != nil {
		p.after = q.after.Cells(len(p.key))
	}
	if n := len(p.rows); n > 0 && p.result.PagingState != nil {
		p.last = p.rows[n-1].key
	}
	return p, p.evaluateConditions()
}

// undo puts back what one write to the partition changed.
func (p *patching) undo(partition partition, image []byte) error {
	sections, err := parseImage(image)
	if err != nil {
		return err
	}
	split := len(partition.components)
	for _, s := range sections {
		if !s.expiry.IsZero() && !p.cfg.Loop.Now().Before(s.expiry) {
			return errCannotPatch
		}
		clustering := s.clustering.Cells(len(p.table.Clustering))
		p.rows = slices.DeleteFunc(p.rows, func(r keyedRow) bool {
			return slices.EqualFunc(r.key[:split], partition.components, bytes.Equal) &&
				(s.clustering == nil || p.compareKeys(r.key, slices.Concat(partition.components, clustering)) == 0)
		})
		from, err := p.sources(s.rows.Columns)
		if err != nil {
			return err
		}
		for _, stored := range s.rows.Rows {
			cells := stored.Cells(len(s.rows.Columns))
			var row cql.Row
			for _, at := range from {
				row = cql.AppendValue(row, cells[at])
			}
			if key := p.keyOf(row); p.selects(key) {
				p.rows = append(p.rows, keyedRow{key, row})
			}
		}
	}
	return nil
}

// sources returns, for each column of the result, its place in an image's rows.
func (p *patching) sources(stored []cql.Column) ([]int, error) {
	from := make([]int, len(p.result.Columns))
	for i, column := range p.result.Columns {
		name := string(column.Name)
		if i < len(p.stmt.Selectors) {
			name = p.stmt.Selectors[i].Column
		}
		if from[i] = slices.IndexFunc(stored, func(c cql.Column) bool { return string(c.Name) == name }); from[i] < 0 {
			return nil, errCannotPatch
		}
	}
	return from, nil
}
