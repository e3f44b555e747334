package scylla

import (
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
)

// combiner returns how two values of an aggregate make one, or nil if that cannot
// be done exactly, as with an average or a sum of floats.
func (sh *shape) combiner(sel statement.Selector) func(a, b []byte) []byte {
	if sel.Function == "count" {
		return addIntegers
	}
	column := sh.table.ByName[sel.Argument]
	switch {
	case column == nil:
		return nil
	case sel.Function == "sum" && slices.Contains([]string{"tinyint", "smallint", "int", "bigint", "counter"}, column.Type.Name()):
		return addIntegers
	case sel.Function != "min" && sel.Function != "max" || !column.Type.Ordered() || column.Type.MultiCell():
		return nil
	case column.Type.Name() == "decimal" || column.Type.Name() == "varint":
		return nil // Among equal values, the store keeps the spelling of the first.
	}
	return func(a, b []byte) []byte {
		if a == nil || b != nil && compareCells(column, b, a, sel.Function == "max") < 0 {
			return b
		}
		return a
	}
}

// addIntegers adds big-endian integers of one width, wrapping around as the store does.
func addIntegers(a, b []byte) []byte {
	if len(a) != len(b) {
		return slices.MaxFunc([][]byte{a, b}, func(x, y []byte) int { return len(x) - len(y) })
	}
	sum, carry := slices.Clone(a), 0
	for i := len(a) - 1; i >= 0; i-- {
		carry += int(a[i]) + int(b[i])
		sum[i], carry = byte(carry), carry>>8
	}
	return sum
}

// summarize combines rows of aggregates into one.
func (sh *shape) summarize(rows []cql.Row) []cql.Row {
	if len(rows) == 0 {
		return nil
	}
	cells := make([][]byte, len(sh.stmt.Selectors))
	for i, sel := range sh.stmt.Selectors {
		combine := sh.combiner(sel)
		cells[i] = rows[0].Cell(i)
		for _, row := range rows[1:] {
			cells[i] = combine(cells[i], row.Cell(i))
		}
	}
	return []cql.Row{cql.NewRow(cells...)}
}
