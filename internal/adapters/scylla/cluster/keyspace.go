package cluster

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla/cqltype"
)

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
	Keyspace, Name           string
	PartitionKey, Clustering []*Column
	// Columns has all columns, in the order of SELECT *.
	Columns []*Column
	ByName  map[string]*Column

	View, Counters, HasStatic bool
	// Masked says that what some column shows depends on who asks.
	Masked bool

	// id makes the table differ from an earlier one of the same name and columns.
	id string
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
	Name       string
	Type       *cqltype.Type
	Kind       ColumnKind
	Descending bool

	// position is the place in the partition key or the clustering key, and otherwise -1.
	position int
}

// ReplicationFactor returns how many replicas a keyspace's replication options give a data centre.
func ReplicationFactor(replication map[string]string, dataCenter string) int {
	// "3/1" is three replicas, one of them transient.
	factor, _, _ := strings.Cut(cmp.Or(replication[dataCenter], replication["replication_factor"]), "/")
	replicas, _ := strconv.Atoi(factor)
	return replicas
}
