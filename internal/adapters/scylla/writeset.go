package scylla

import (
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
)

// touched is a partition that a request writes.
type touched struct {
	partition
	table *cluster.Table
	// rows holds the clustering keys of the rows written, unless whole is set.
	rows  [][][]byte
	whole bool
}

// writeSet is all that a request writes in guarded tables.
type writeSet struct {
	touched []*touched
	byKey   map[string]*touched
	// prefixes cover the tables written. They stand in for touched if unclear is set.
	prefixes  [][]byte
	unclear   bool
	unguarded bool
	quorum    int
	// named counts the partitions named so far, with repeats.
	named int
}

func (x *exchange) addWrite(w *writeSet, p *parsed, s *statement.Statement, bound [][]byte, err error) {
	keyspace := p.keyspaceOf(s)
	if isSystem(keyspace) {
		return
	}
	if !x.roster.guards(keyspace, s.Table) {
		w.unguarded = true
		return
	}
	if prefix := prefixOf(keyspace, s.Table); len(w.prefixes) > maxPrefixes {
		w.prefixes[0] = []byte{}
	} else if !slices.ContainsFunc(w.prefixes, func(b []byte) bool { return slices.Equal(b, prefix) }) {
		w.prefixes = append(w.prefixes, prefix)
	}
	table, ks := x.lookUp(p, s)
	if table == nil || err != nil || w.unclear || w.named > maxPartitions {
		w.unclear = true
		return
	}
	w.quorum = max(w.quorum, ks.Quorum)

	values, err := writtenValues(s, table.PartitionKey, bound)
	var partitions []partition
	if err == nil {
		partitions, err = x.partitionsOf(table, values)
	}
	if err != nil {
		w.unclear = true
		return
	}
	// Static cells show in every row, and make a row of their own when there is no other.
	var rows [][][]byte
	if values, err = writtenValues(s, table.Clustering, bound); err == nil && len(values) > 0 && !table.HasStatic {
		rows, _ = combine(values, maxRowQueries)
	}
	w.named += len(partitions)
	for _, partition := range partitions {
		t := w.byKey[string(partition.key)]
		if t == nil {
			t = &touched{partition: partition, table: table}
			w.touched, w.byKey[string(partition.key)] = append(w.touched, t), t
		}
		t.whole = t.whole || len(rows) == 0 || w.named > maxImageQueries || len(t.rows)+len(rows) > maxRowQueries
		if !t.whole {
			t.rows = append(t.rows, rows...)
		}
	}
}

// writtenValues returns the values that a write gives each of the key columns.
func writtenValues(s *statement.Statement, columns []*cluster.Column, bound [][]byte) ([][][]byte, error) {
	switch {
	case s.Document != nil:
		return documentValues(s.Document, columns, bound)
	case s.Kind != statement.Insert:
		relations, err := relationsOn(s, columns)
		if err != nil {
			return nil, err
		}
		return valuesOf(relations, columns, bound)
	}
	values := make([][][]byte, len(columns))
	for i, column := range columns {
		at := slices.IndexFunc(s.Assignments, func(a statement.Assignment) bool { return a.Column == column.Name })
		if at < 0 || s.Assignments[at].Value == nil {
			return nil, errUnrestricted
		}
		value, err := evaluate(s.Assignments[at].Value, keyType(column), bound)
		if err != nil {
			return nil, err
		}
		values[i] = [][]byte{value}
	}
	return values, nil
}
