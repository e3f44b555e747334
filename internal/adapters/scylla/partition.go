package scylla

import (
	"errors"
	"math/bits"
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/cqltype"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
)

// maxPartitions bounds the combinations of IN lists that are worked out.
const maxPartitions = 1 << 16

var (
	errUnrestricted = errors.New("a key column has no = or IN")
	errUnevaluable  = errors.New("only the store can tell which keys are meant")
)

// partition is one partition of a table.
type partition struct {
	components [][]byte
	// key is the name that owners know it by: its table's prefix and its bytes.
	key   []byte
	token int64
	owner int
}

// prefixOf returns what the keys of a table begin with, or those of a whole
// keyspace if table is empty.
func prefixOf(keyspace, table string) []byte {
	prefix := append([]byte(keyspace), 0)
	if table != "" {
		prefix = append(append(prefix, table...), 0)
	}
	return prefix
}

// partitionsOf returns every combination of the values of the key's columns, in order.
func (x *exchange) partitionsOf(table *cluster.Table, values [][][]byte) ([]partition, error) {
	combinations, err := combine(values, maxPartitions)
	prefix := prefixOf(table.Keyspace, table.Name)
	partitions := make([]partition, len(combinations))
	for i, components := range combinations {
		key := cqltype.PartitionKey(slices.Clip(prefix), components)
		token := cqltype.Token(key[len(prefix):])
		share, _ := bits.Mul64(uint64(token)^1<<63, uint64(len(x.roster.OwnerOfRange)))
		partitions[i] = partition{components: components, key: key, token: token, owner: x.roster.OwnerOfRange[share]}
	}
	return partitions, err
}

// combine returns the product of the lists, with the last one changing fastest.
func combine(lists [][][]byte, limit int) ([][][]byte, error) {
	count := 1
	for _, list := range lists {
		if count *= len(list); count > limit {
			return nil, errUnevaluable
		}
	}
	combinations, cells := make([][][]byte, count), make([][]byte, count*len(lists))
	for i := range combinations {
		combinations[i], cells = cells[:len(lists):len(lists)], cells[len(lists):]
		for column, rest := len(lists)-1, i; column >= 0; column-- {
			combinations[i][column], rest = lists[column][rest%len(lists[column])], rest/len(lists[column])
		}
	}
	return combinations, nil
}

// relationsOn returns the = or IN that restricts each of the columns.
func relationsOn(s *statement.Statement, columns []*cluster.Column) ([]*statement.Relation, error) {
	found := make([]*statement.Relation, len(columns))
	var err error
	for i, column := range columns {
		for j := range s.Where {
			switch r := &s.Where[j]; {
			case !slices.Contains(r.Columns, column.Name):
			case found[i] == nil && !r.Tuple && (r.Operator == statement.Equal || r.Operator == statement.In):
				found[i] = r
			default:
				err = errUnevaluable
			}
		}
		if found[i] == nil {
			return nil, errUnrestricted
		}
	}
	return found, err
}

// valuesOf returns the values that the relations allow each column, in the
// store's order and without repeats.
func valuesOf(relations []*statement.Relation, columns []*cluster.Column, bound [][]byte) ([][][]byte, error) {
	values := make([][][]byte, len(columns))
	for i, column := range columns {
		list, err := operands(relations[i], keyType(column), bound)
		if err != nil {
			return nil, err
		}
		if column.Type.Ordered() {
			slices.SortFunc(list, column.Type.Compare)
		}
		for j := 1; j < len(list) && column.Type.Ordered(); j++ {
			// 1.0 and 1.00 are one value to IN, and yet two partitions.
			if column.Type.Compare(list[j-1], list[j]) == 0 && !slices.Equal(list[j-1], list[j]) {
				return nil, errUnevaluable
			}
		}
		values[i] = slices.CompactFunc(list, slices.Equal)
	}
	return values, nil
}

// keyType returns the type that evaluates a key column's terms.
func keyType(column *cluster.Column) *cqltype.Type {
	if column.Descending {
		return column.Type.Descending()
	}
	return column.Type
}

// operands evaluates the right side of a relation: one value, or those of IN.
func operands(r *statement.Relation, t *cqltype.Type, bound [][]byte) ([][]byte, error) {
	terms := []statement.Term{r.Value}
	switch {
	case r.Operator != statement.In:
	case r.Value.Kind == statement.Bind:
		list, err := evaluate(&r.Value, cqltype.ListOf(t), bound)
		if err != nil {
			return nil, err
		}
		values, err := cqltype.ListOf(t).Elements(list)
		if slices.ContainsFunc(values, func(value []byte) bool { return value == nil }) {
			err = errUnevaluable
		}
		return values, err
	case r.Value.Kind == statement.List:
		terms = r.Value.Elements
	default:
		return nil, errUnevaluable
	}
	values := make([][]byte, len(terms))
	for i := range terms {
		var err error
		if values[i], err = evaluate(&terms[i], t, bound); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// evaluate returns the value of a term that must not be null.
func evaluate(term *statement.Term, t *cqltype.Type, bound [][]byte) ([]byte, error) {
	value, err := t.Eval(term, bound)
	if err == nil && value == nil {
		err = errUnevaluable
	}
	return value, err
}
