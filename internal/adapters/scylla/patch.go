package scylla

import (
	"bytes"
	"errors"
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cqltype"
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

// condition is a relation on clustering columns, with its values worked out.
type condition struct {
	operator statement.Operator
	// at has the places of its columns in the primary key.
	at []int
	// tuples has one element, except with IN.
	tuples [][][]byte
}

func (p *patching) evaluateConditions() error {
	for i := range p.stmt.Where {
		r := &p.stmt.Where[i]
		if slices.Contains(p.keyRelations, r) {
			continue
		}
		c := condition{operator: r.Operator}
		var types []*cqltype.Type
		for _, name := range r.Columns {
			column := p.table.ByName[name]
			c.at, types = append(c.at, slices.Index(p.key, column)), append(types, keyType(column))
		}
		t := types[0]
		if r.Tuple {
			t = cqltype.TupleOf(types...)
		}
		values, err := operands(r, t, p.bound)
		if err != nil {
			return err
		}
		for _, value := range values {
			tuple := [][]byte{value}
			if r.Tuple {
				tuple, err = t.Elements(value)
			}
			if err != nil || len(tuple) != len(types) || slices.ContainsFunc(tuple, func(b []byte) bool { return b == nil }) {
				return errCannotPatch
			}
			c.tuples = append(c.tuples, tuple)
		}
		p.conditions = append(p.conditions, c)
	}
	return nil
}

// selects reports whether the row with this key belongs on the page.
func (p *patching) selects(key [][]byte) bool {
	if p.after != nil && p.compareKeys(key, p.after) <= 0 || p.last != nil && p.compareKeys(key, p.last) > 0 {
		return false
	}
	for _, c := range p.conditions {
		if key[c.at[0]] == nil || !slices.ContainsFunc(c.tuples, func(tuple [][]byte) bool { return p.holds(c, key, tuple) }) {
			return false
		}
	}
	return true
}

func (p *patching) holds(c condition, key, tuple [][]byte) bool {
	order := 0
	for i := 0; i < len(c.at) && order == 0; i++ {
		order = compareCells(p.key[c.at[i]], key[c.at[i]], tuple[i], false)
	}
	switch c.operator {
	case statement.Less:
		return order < 0
	case statement.LessOrEqual:
		return order <= 0
	case statement.Greater:
		return order > 0
	case statement.GreaterOrEqual:
		return order >= 0
	default:
		return order == 0
	}
}
