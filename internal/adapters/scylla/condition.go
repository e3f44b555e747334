package scylla

import (
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cqltype"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
)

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
