package cqltest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

type column struct {
	// name is as a statement spells it.
	name string
	typ  Type
	// pool holds the values of a key column, which are few so that statements meet.
	pool               []Value
	descending, static bool
}

type table struct {
	name                         string
	partition, clustering, cells []column
	counters                     bool
}

// stamped is written only USING TIMESTAMP, so that its write time is the same everywhere.
const stamped = "stamped"

var shortOne, longOne = bare("1.0", []byte{0, 0, 0, 1, 10}), bare("1.00", []byte{0, 0, 0, 2, 100})

func names(columns []column) []string {
	var all []string
	for _, c := range columns {
		all = append(all, c.name)
	}
	return all
}

func commas(items []string) string { return strings.Join(items, ", ") }

func (t *table) key() []column { return slices.Concat(t.partition, t.clustering) }

func (t *table) columns() []column { return slices.Concat(t.partition, t.clustering, t.cells) }

func (t *table) statics() []column {
	return slices.DeleteFunc(slices.Clone(t.cells), func(c column) bool { return !c.static })
}

func (t *table) create() string {
	var definitions, orders []string
	for _, c := range t.columns() {
		definitions = append(definitions, c.name+" "+c.typ.Spelling+when(c.static, " STATIC"))
	}
	for _, c := range t.clustering {
		orders = append(orders, c.name+direction(c.descending))
	}
	key := append([]string{"(" + commas(names(t.partition)) + ")"}, names(t.clustering)...)
	return fmt.Sprintf("CREATE TABLE %s (%s%s, PRIMARY KEY (%s))%s", t.name, commas(definitions), when(!t.counters, ", "+stamped+" int"),
		commas(key), when(orders != nil, " WITH CLUSTERING ORDER BY ("+commas(orders)+")"))
}

func when(condition bool, s string) string {
	if condition {
		return s
	}
	return ""
}

func direction(descending bool) string {
	if descending {
		return " DESC"
	}
	return " ASC"
}

// generateTables deals out the key types so that each occurs at least once.
func generateTables(r *rand.Rand, tame bool) []*table {
	deck := KeyTypes()
	r.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
	deck = slices.Concat([]Type{Native("int"), Native("int"), Native("decimal")}, deck)
	deal := func(prefix string, n int) []column {
		columns := make([]column, n)
		for i := range columns {
			columns[i], deck = keyColumn(r, fmt.Sprint(prefix, i), deck[0], tame), deck[1:]
			if c := columns[i]; c.typ.Name == "decimal" && (prefix == "c" || !tame) {
				// These are two partitions, but one row.
				c.pool[1], c.pool[2] = shortOne, longOne
			}
			if n > 2 && i > 0 && i < n-1 {
				columns[i].pool = columns[i].pool[:1]
			}
		}
		return columns
	}
	var tables []*table
	for _, shape := range []struct {
		name                  string
		partition, clustering int
		static, counters      bool
	}{
		{"common", 1, 2, true, false},
		{"flat", 1, 0, false, false},
		{`"Quoted"`, 1, 2, false, false},
		{"composite", 2, 1, true, false},
		{"deep", 3, 3, true, false},
		{"counts", 2, 1, true, true},
		{"wide", 7, 7, false, false},
	} {
		t := &table{name: shape.name, counters: shape.counters, partition: deal("p", shape.partition), clustering: deal("c", shape.clustering)}
		t.cells = cellColumns(r, shape.static, shape.counters)
		tables = append(tables, t)
	}
	return tables
}

func keyColumn(r *rand.Rand, name string, typ Type, tame bool) column {
	// Cassandra fails on {} in a descending column that is a map.
	c := column{typ: typ, descending: r.IntN(2) == 0 && typ.Name != "map"}
	c.name = Pick(r, name, name, strings.ToUpper(name), `"`+strings.ToUpper(name)+`"`, `"`+name+` ""?"""`)
	for len(c.pool) < 3 {
		v := typ.Random(r)
		// The stores do not sort a bound set or map in the same places.
		if mayBeUnsorted := (typ.Name == "set" || typ.Name == "map") && v.Bytes[3] > 1; !mayBeUnsorted || !tame {
			c.pool = append(c.pool, v)
		}
	}
	return c
}

func cellColumns(r *rand.Rand, static, counters bool) []column {
	integer, text := Native("int"), Native("text")
	if counters {
		counter := Native("counter")
		return []column{{name: "n", typ: counter}, {name: `"Hits"`, typ: counter}, {name: "total", typ: counter, static: static}}
	}
	return []column{
		{name: "n", typ: integer},
		{name: `"Note"`, typ: text},
		{name: "v", typ: Pick(r, KeyTypes()...)},
		{name: "l", typ: Generic("list", integer)},
		{name: "m", typ: Generic("map", Native("boolean"), text)},
		{name: "u", typ: Pair()},
		{name: "s", typ: integer, static: static},
		{name: "tags", typ: Generic("set", Native("tinyint")), static: static},
	}
}
