package cluster

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla/cqltype"
)

// maxNameBytes is above any keyspace's name, and below what the store refuses as a key.
const maxNameBytes = 1024

var columnKinds = map[string]ColumnKind{
	"partition_key": PartitionKey, "clustering": Clustering, "static": Static, "regular": Regular,
}

// schemaReader builds keyspaces from system_schema. Its queries are not atomic, so
// it skips rows whose parent it has not seen: an event is on its way for those.
type schemaReader struct {
	control *control
	ctx     context.Context
	load    load
	err     error

	// keyspace is that of the present row.
	keyspace  string
	keyspaces map[string]*Keyspace
	userTypes map[string]map[string]cqltype.UserType
}

func (ct *control) readSchema(ctx context.Context, ld load) (map[string]*Keyspace, error) {
	ld.names = slices.DeleteFunc(slices.Clone(ld.names), func(name string) bool {
		return name == "" || len(name) > maxNameBytes || strings.ToValidUTF8(name, "") != name
	})
	r := &schemaReader{
		control: ct, ctx: ctx, load: ld,
		keyspaces: map[string]*Keyspace{}, userTypes: map[string]map[string]cqltype.UserType{},
	}
	if ld.all || len(ld.names) > 0 {
		r.readKeyspaces()
	}
	if len(r.keyspaces) > 0 {
		r.readTables()
		r.readColumns()
	}
	for _, ks := range r.keyspaces {
		for name, table := range ks.Tables {
			if table.arrange(); len(table.PartitionKey) == 0 {
				delete(ks.Tables, name)
			}
		}
	}
	return r.keyspaces, r.err
}

func (r *schemaReader) each(table, columns string, row func(), dest ...any) {
	if r.err != nil {
		return
	}
	text, values := "SELECT keyspace_name, "+columns+" FROM system_schema."+table, []any(nil)
	if !r.load.all {
		text, values = text+" WHERE keyspace_name IN ?", []any{r.load.names}
	}
	r.err = scan(r.control.session.Query(text, values...).WithContext(r.ctx), func() {
		if table == "keyspaces" || r.keyspaces[r.keyspace] != nil {
			row()
		}
	}, append([]any{&r.keyspace}, dest...)...)
}

func (r *schemaReader) readKeyspaces() {
	var replication map[string]string
	r.each("keyspaces", "replication", func() {
		r.keyspaces[r.keyspace] = &Keyspace{
			Tables: map[string]*Table{}, Aggregates: map[string]bool{}, Quorum: quorum(replication, r.control.dataCenter),
		}
		r.userTypes[r.keyspace] = map[string]cqltype.UserType{}
	}, &replication)
}

func quorum(replication map[string]string, dataCenter string) int {
	return ReplicationFactor(replication, dataCenter)/2 + 1
}

func (r *schemaReader) readTables() {
	var name, id string
	add := func(view bool) func() {
		return func() {
			r.keyspaces[r.keyspace].Tables[name] = &Table{Keyspace: r.keyspace, Name: name, id: id, View: view, ByName: map[string]*Column{}}
		}
	}
	r.each("tables", "table_name, id", add(false), &name, &id)
	r.each("views", "view_name, id", add(true), &name, &id)
	r.each("aggregates", "aggregate_name", func() { r.keyspaces[r.keyspace].Aggregates[name] = true }, &name)
}

func (r *schemaReader) readColumns() {
	var (
		table, name, kind, spelling, order string
		position                           int
		fields, types                      []string
	)
	r.each("types", "type_name, field_names, field_types", func() {
		r.userTypes[r.keyspace][name] = cqltype.UserType{Fields: slices.Clone(fields), Types: slices.Clone(types)}
	}, &name, &fields, &types)

	r.each("columns", "table_name, column_name, kind, position, type, clustering_order", func() {
		t := r.keyspaces[r.keyspace].Tables[table]
		// A compact table may have a hidden column of type empty.
		if t == nil || spelling == "empty" {
			return
		}
		column := &Column{
			Name: name, Type: cqltype.Parse(spelling, r.userTypes[r.keyspace]), Kind: Regular,
			position: position, Descending: strings.EqualFold(order, "desc"),
		}
		if known, ok := columnKinds[kind]; ok {
			column.Kind = known
		}
		t.Columns, t.ByName[name] = append(t.Columns, column), column
		t.Counters = t.Counters || spelling == "counter"
	}, &table, &name, &kind, &position, &spelling, &order)

	if r.err != nil {
		return
	}
	r.each("column_masks", "table_name", func() {
		if t := r.keyspaces[r.keyspace].Tables[table]; t != nil {
			t.Masked = true
		}
	}, &table)
	if noSuchTable(r.err) {
		r.err = nil
	}
}

func (t *Table) arrange() {
	for _, column := range t.Columns {
		if column.Kind > Clustering {
			column.position = -1
		}
	}
	slices.SortFunc(t.Columns, func(a, b *Column) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.position, b.position), cmp.Compare(a.Name, b.Name))
	})
	for _, column := range t.Columns {
		switch column.Kind {
		case PartitionKey:
			t.PartitionKey = append(t.PartitionKey, column)
		case Clustering:
			t.Clustering = append(t.Clustering, column)
		case Static:
			t.HasStatic = true
		}
	}
}
