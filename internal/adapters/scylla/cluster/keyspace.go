package cluster

import "github.com/portside-db/portside/internal/adapters/scylla/cqltype"

// Keyspace is a keyspace's schema. It never changes: a load that finds a difference
// makes a new one, and keeps the tables that are as they were.
type Keyspace struct {
	// Tables has the views too.
	Tables     map[string]*Table
	Aggregates map[string]bool
	// Quorum is a majority of the replicas in the local data centre.
	Quorum int
}

// Table is a table or a materialized view.
type Table struct {
	Keyspace, Name string
	// ID tells the table from an earlier one of the same name.
	ID                       string
	PartitionKey, Clustering []*Column
	// Columns has all columns, in the order of SELECT *.
	Columns []*Column
	ByName  map[string]*Column

	View, Counters, HasStatic bool
	// Masked says that what some column shows depends on who asks.
	Masked bool
}

// ColumnKind is a column's role in its table.
type ColumnKind int

// The kinds of column.
const (
	PartitionKey ColumnKind = iota
	Clustering
	Static
	Regular
)

// Column is a column of a table.
type Column struct {
	Name string
	Type *cqltype.Type
	Kind ColumnKind
	// Position is the place in the partition key or the clustering key, and otherwise -1.
	Position   int
	Descending bool
}
