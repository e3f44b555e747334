package cqltest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/cql"
)

func (g *generator) write() *cql.Request {
	switch n := g.IntN(20); {
	case n < 2:
		return g.batchMessage()
	case n < 4:
		return g.request(g.batchStatement)
	case n < 7 && !g.table.counters:
		return g.request(g.conditional)
	}
	return g.request(g.mutation)
}

func (g *generator) mutation() string {
	if g.table.counters {
		// A counter that has been deleted has no defined value afterwards.
		return g.update()
	}
	return Pick(g.Rand, g.insert, g.insert, g.insert, g.insertJSON, g.update, g.update, g.update, g.timestamped, g.deletion, g.deletion)()
}

func (g *generator) row(mayList bool) string { return g.where(g.fix(0, len(g.table.key()), mayList)) }

// target names the rows of the given cells, or just their partitions if all are static.
func (g *generator) target(cells []column, mayList bool) string {
	if slices.ContainsFunc(cells, func(c column) bool { return !c.static }) {
		return g.row(mayList)
	}
	return g.where(g.fix(0, len(g.table.partition), mayList))
}

func (g *generator) cellTerm(c column) string {
	switch {
	case g.oneIn(10):
		return g.term(Value{Literal: "null"})
	case g.oneIn(10) && g.markers != noMarkers && g.version >= cql.V4:
		return g.bind(cql.Unset())
	}
	return g.term(c.typ.Random(g.Rand))
}

// ttl is long enough that nothing expires.
func (g *generator) ttl() string {
	if g.table.counters || !g.oneIn(6) {
		return ""
	}
	return " USING TTL " + g.number(Pick(g.Rand, 0, 100000), 4)
}

func (g *generator) insertion() string {
	key, cells := g.table.key(), g.some(g.table.cells)
	if statics := g.table.statics(); len(statics) > 0 && g.oneIn(8) {
		key, cells = g.table.partition, g.some(statics)
	} else if g.oneIn(10) {
		cells = nil
	}
	all := slices.Concat(key, cells)
	var columns, terms []string
	for _, i := range g.Perm(len(all)) {
		columns = append(columns, all[i].name)
		if i < len(key) {
			terms = append(terms, g.keyTerm(all[i], g.keyValue(i)))
		} else {
			terms = append(terms, g.cellTerm(all[i]))
		}
	}
	return fmt.Sprintf("INSERT INTO %s (%s)%sVALUES (%s)", g.tableName(), commas(columns), g.gap(), commas(terms))
}

func (g *generator) insert() string { return g.insertion() + g.ttl() }

// jsonName is a column's name in a document, where quotes within it are not doubled.
func jsonName(c column) string {
	if inner, isQuoted := strings.CutPrefix(c.name, `"`); isQuoted {
		return `"` + strings.ReplaceAll(inner[:len(inner)-1], `""`, `"`) + `"`
	}
	return c.name
}

func (g *generator) insertJSON() string {
	var members []string
	for i, c := range g.table.key() {
		members = append(members, jsonString(jsonName(c))+": "+g.keyValue(i).JSON)
	}
	for _, c := range g.some(g.table.cells) {
		members = append(members, jsonString(c.name)+": "+c.typ.Random(g.Rand).JSON)
	}
	document := "{" + commas(members) + "}"
	return "INSERT INTO " + g.tableName() + " JSON " + g.term(quoted(document, []byte(document))) +
		Pick(g.Rand, "", " DEFAULT NULL", " DEFAULT UNSET") + g.ttl()
}

func (g *generator) assignment(c column) string {
	value := func(t Type) string { return g.term(t.Random(g.Rand)) }
	switch name := c.typ.Name; {
	case name == "counter":
		return c.name + " = " + c.name + Pick(g.Rand, " + ", " - ") + g.number(g.IntN(9), 8)
	case strings.HasPrefix(c.typ.Spelling, "frozen") || g.oneIn(3):
	case name == "list" && g.oneIn(3):
		return c.name + " = " + value(c.typ) + " + " + c.name
	case name == "list" && g.oneIn(4):
		return c.name + "[0] = " + value(c.typ.parts[0])
	case name == "list" || name == "set":
		return c.name + " = " + c.name + Pick(g.Rand, " + ", " + ", " - ") + value(c.typ)
	case name == "map":
		return c.name + "[" + value(c.typ.parts[0]) + "] = " + value(c.typ.parts[1])
	case name == "pair":
		return c.name + ".a = " + value(c.typ.parts[0])
	}
	return c.name + " = " + g.cellTerm(c)
}

func (g *generator) updateOf(cells []column, mayList bool) string {
	head := "UPDATE " + g.tableName() + g.ttl() + " SET "
	var assignments []string
	for _, c := range cells {
		assignments = append(assignments, g.assignment(c))
	}
	return head + commas(assignments) + g.target(cells, mayList)
}

func (g *generator) update() string { return g.updateOf(g.some(g.table.cells), g.oneIn(3)) }

// timestamped writes long ago, or after any other statement's time.
func (g *generator) timestamped() string {
	const year2100 = 4102444800e6
	using := " USING TIMESTAMP "
	if g.oneIn(4) {
		return "DELETE FROM " + g.tableName() + using + g.number(g.IntN(50), 8) + g.row(true)
	}
	g.serial++
	return "UPDATE " + g.tableName() + using + g.number(Pick(g.Rand, g.IntN(100), g.IntN(100), year2100+g.serial), 8) +
		" SET " + stamped + " = " + g.number(g.serial, 4) + g.row(true)
}

func (g *generator) deletion() string {
	from, partition := " FROM "+g.tableName(), len(g.table.partition)
	switch g.IntN(8) {
	case 0:
		return "DELETE" + from + g.where(g.fix(0, partition, g.oneIn(3)))
	case 1, 2:
		return "DELETE" + from + g.where(g.fix(0, partition, g.oneIn(3)), g.slice(g.oneIn(3)))
	case 3, 4:
		return "DELETE" + from + g.row(g.oneIn(3))
	case 5:
		return "DELETE " + Pick(g.Rand, "m[true]", "u.b", "l[0]") + from + g.row(false)
	}
	cells := g.some(g.table.cells)
	return "DELETE " + commas(names(cells)) + from + g.target(cells, g.oneIn(3))
}

func (g *generator) conditional() string {
	condition := func() string {
		return " IF " + Pick(g.Rand, "EXISTS", "n = null", "n != 1", "n > 0", "s = null AND m[true] != 'a'", "n IN (null, 0, 1)")
	}
	switch g.IntN(4) {
	case 0:
		return g.insertion() + " IF NOT EXISTS"
	case 1:
		return "DELETE FROM " + g.tableName() + g.row(false) + condition()
	}
	return g.updateOf(g.table.cells[:2], false) + condition()
}

// children calls add for each statement of a batch, now and then on another table.
func (g *generator) children(add func(text func() string)) {
	home, focus := g.table, g.focus
	if !home.counters && g.oneIn(6) {
		// A conditional batch is valid when its statements happen to share a partition.
		add(g.conditional)
		add(g.insert)
		return
	}
	for range 1 + g.IntN(4) {
		add(g.mutation)
		if g.oneIn(4) {
			g.moveOn()
		}
		if g.table.counters != home.counters {
			g.table, g.focus = home, focus
		}
	}
	g.table, g.focus = home, focus
}

func (g *generator) batchKind() byte {
	if g.table.counters {
		return cql.BatchCounter
	}
	return Pick[byte](g.Rand, cql.BatchLogged, cql.BatchUnlogged)
}

func (g *generator) batchStatement() string {
	text := "BEGIN " + []string{"", "UNLOGGED ", "COUNTER "}[g.batchKind()] + "BATCH "
	g.children(func(child func() string) { text += child() + Pick(g.Rand, "; ", "\n") })
	return text + "APPLY BATCH"
}

func (g *generator) batchMessage() *cql.Request {
	req := &cql.Request{Opcode: cql.OpBatch, BatchKind: g.batchKind(), Consistency: cql.Quorum}
	g.children(func(child func() string) { req.Statements = append(req.Statements, g.statement(child)) })
	return req
}
