package scylla

import (
	"cmp"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/cqltype"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
)

// form says what can be done with the rows of a SELECT.
type form uint8

const (
	// plain rows are copies of stored rows. They can be patched, and merged by key.
	plain form = iota
	// perPartition rows each depend on one partition, so results can be joined end to end.
	perPartition
	// summary is one row of aggregates that can be combined.
	summary
	// indivisible results have to come from one query.
	indivisible
)

// shape is what follows from a SELECT and its table, whatever the values.
type shape struct {
	stmt     *statement.Statement
	table    *cluster.Table
	keyspace *cluster.Keyspace
	form     form
	// keyRelations restrict the columns of the partition key, unless err says why not.
	keyRelations []*statement.Relation
	err          error

	// template is the statement with a marker for each column of the partition
	// key, so that it can be asked of any of the partitions. For the plain form it
	// also selects the primary key, in hidden columns at the end if need be.
	template string
	// slots has, for each marker of the template, the index of the statement's own,
	// or the complement of a position in the partition key.
	slots  []int
	hidden int
	// key lists the columns of the primary key, and keyAt where plain rows have them.
	key   []*cluster.Column
	keyAt []int
}

func (p *parsed) shapeFor(table *cluster.Table, keyspace *cluster.Keyspace) *shape {
	if p.shape != nil && p.shape.keyspace == keyspace {
		return p.shape
	}
	sh := &shape{stmt: p.stmt, table: table, keyspace: keyspace, key: slices.Concat(table.PartitionKey, table.Clustering)}
	if sh.keyRelations, sh.err = relationsOn(p.stmt, table.PartitionKey); sh.err == nil {
		sh.form = sh.classify()
		sh.makeTemplate(p)
	}
	p.shape = sh
	return sh
}

// takesList reports whether r is an IN. The store takes IN with one value for =.
func takesList(r *statement.Relation) bool {
	return r.Operator == statement.In && (r.Value.Kind != statement.List || len(r.Value.Elements) != 1)
}

// sortsAcross reports whether ORDER BY mixes the rows of several partitions.
func (sh *shape) sortsAcross() bool {
	return len(sh.stmt.OrderBy) > 0 && slices.ContainsFunc(sh.keyRelations, takesList)
}

func unordered(c *cluster.Column) bool { return !c.Type.Ordered() }

func (sh *shape) classify() form {
	s := sh.stmt
	aggregates := slices.ContainsFunc(s.Functions, func(name string) bool {
		return sh.keyspace.Aggregates[name] || slices.Contains([]string{"count", "countrows", "count_rows", "min", "max", "sum", "avg"}, name)
	})
	switch {
	case slices.ContainsFunc(sh.table.PartitionKey, unordered):
		return indivisible
	case sh.copiesRows():
		return plain
	case sh.sortsAcross():
		return indivisible
	case !aggregates || s.GroupBy:
		return perPartition
	case s.JSON || sh.table.Masked || slices.ContainsFunc(s.Selectors, func(sel statement.Selector) bool { return sh.combiner(sel) == nil }):
		return indivisible
	}
	return summary
}

// copiesRows reports whether the result is stored rows, chosen by their keys alone.
func (sh *shape) copiesRows() bool {
	s, table := sh.stmt, sh.table
	// Before-images are read by Portside's own role, which may see through a mask.
	if s.JSON || s.Distinct || s.GroupBy || s.PerPartitionLimit != nil || table.Masked || slices.ContainsFunc(sh.key, unordered) {
		return false
	}
	isClustering := func(name string) bool {
		return table.ByName[name] != nil && table.ByName[name].Kind == cluster.Clustering
	}
	anyStatic, anyOfRow := false, false
	for _, sel := range s.Selectors {
		column := table.ByName[sel.Column]
		if column == nil {
			return false
		}
		anyStatic = anyStatic || column.Kind == cluster.Static
		anyOfRow = anyOfRow || column.Kind == cluster.Clustering || column.Kind == cluster.Regular
	}
	onlyStatic := anyStatic && !anyOfRow
	for i := range s.Where {
		r := &s.Where[i]
		if slices.Contains(sh.keyRelations, r) {
			continue
		}
		// The store rejects the last case, and would not once the key is selected too.
		if r.Operator == statement.OtherOperator || slices.ContainsFunc(r.Columns, func(c string) bool { return !isClustering(c) }) || onlyStatic {
			return false
		}
	}
	return !slices.ContainsFunc(s.OrderBy, func(o statement.Ordering) bool { return o.Other || !isClustering(o.Column) })
}

func (sh *shape) makeTemplate(p *parsed) {
	s := sh.stmt
	type slot struct{ start, index int }
	var slots []slot
	edits := p.qualify(s)
	for i, r := range sh.keyRelations {
		operator := " = ? "
		if takesList(r) {
			operator = " IN ? "
		}
		edits = append(edits, edit{r.Span, statement.Quote(sh.table.PartitionKey[i].Name) + operator})
		slots = append(slots, slot{r.Start, ^i})
	}
	for i, m := range s.Markers {
		if !slices.ContainsFunc(sh.keyRelations, func(r *statement.Relation) bool { return r.Start <= m.Start && m.Start < r.End }) {
			edits, slots = append(edits, edit{m.Span, "?"}), append(slots, slot{m.Start, i})
		}
	}
	slices.SortFunc(slots, func(a, b slot) int { return a.start - b.start })
	for _, slot := range slots {
		sh.slots = append(sh.slots, slot.index)
	}

	var more strings.Builder
	for i := 0; i < len(sh.key) && sh.form == plain; i++ {
		at := slices.IndexFunc(s.Selectors, func(sel statement.Selector) bool { return sel.Column == sh.key[i].Name })
		if len(s.Selectors) == 0 {
			at = i
		} else if at < 0 {
			at = len(s.Selectors) + sh.hidden
			sh.hidden++
			more.WriteString(", " + statement.Quote(sh.key[i].Name) + " ")
		}
		sh.keyAt = append(sh.keyAt, at)
	}
	sh.template = applyEdits(p.text, append(edits, insertion(s.SelectorsEnd, more.String())))
}

// fill returns the template's values for the partitions whose key columns have the given values.
func (sh *shape) fill(keyValues [][][]byte, bound [][]byte) [][]byte {
	values := make([][]byte, len(sh.slots))
	for i, slot := range sh.slots {
		switch {
		case slot >= 0:
			values[i] = bound[slot]
		case takesList(sh.keyRelations[^slot]):
			values[i] = cqltype.List(keyValues[^slot])
		default:
			values[i] = keyValues[^slot][0]
		}
	}
	return values
}

var intType = cqltype.Parse("int", nil)

// limit returns the statement's LIMIT, or 0 for none.
func (sh *shape) limit(bound [][]byte) (int, error) {
	term := sh.stmt.Limit
	if term == nil || term.Kind == statement.Bind && cql.IsUnset(bound[term.Marker]) {
		return 0, nil
	}
	value, err := evaluate(term, intType, bound)
	r := cql.Reader{Rest: value}
	return max(r.Int(), 0), cmp.Or(err, r.Err)
}
