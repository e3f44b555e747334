package scylla

import (
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/cql"
)

// keyOf returns the primary key of a plain row.
func (sh *shape) keyOf(row cql.Row) [][]byte {
	key := make([][]byte, len(sh.keyAt))
	for i, at := range sh.keyAt {
		key[i] = row.Cell(at)
	}
	return key
}

// compareKeys orders primary keys as the statement's result has them.
func (sh *shape) compareKeys(a, b [][]byte) int {
	partitionColumns, reversed := len(sh.table.PartitionKey), false
	for _, o := range sh.stmt.OrderBy {
		column := sh.table.ByName[o.Column]
		reversed = o.Descending != column.Descending
		at := partitionColumns + slices.Index(sh.table.Clustering, column)
		if order := compareCells(column, a[at], b[at], o.Descending); order != 0 {
			return order
		}
	}
	for i, column := range sh.key {
		if order := compareCells(column, a[i], b[i], i >= partitionColumns && column.Descending != reversed); order != 0 {
			return order
		}
	}
	return 0
}

// compareCells puts null first, as in the row that has only static cells.
func compareCells(column *cluster.Column, a, b []byte, descending bool) int {
	order := 0
	switch {
	case a == nil && b == nil:
	case a == nil:
		order = -1
	case b == nil:
		order = 1
	default:
		order = column.Type.Compare(a, b)
	}
	if descending {
		return -order
	}
	return order
}

// keyedRow is a plain row with its primary key.
type keyedRow struct {
	key [][]byte
	row cql.Row
}

func (sh *shape) withKeys(rows []cql.Row) []keyedRow {
	keyed := make([]keyedRow, len(rows))
	for i, row := range rows {
		keyed[i] = keyedRow{sh.keyOf(row), row}
	}
	return keyed
}

func (sh *shape) sorted(keyed []keyedRow) []cql.Row {
	slices.SortStableFunc(keyed, func(a, b keyedRow) int { return sh.compareKeys(a.key, b.key) })
	rows := make([]cql.Row, len(keyed))
	for i := range keyed {
		rows[i] = keyed[i].row
	}
	return rows
}
