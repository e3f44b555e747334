package cqltest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/cql"
)

// keyspaceMark stands for the keyspace in a statement's text.
const keyspaceMark = "{keyspace}"

// generator makes seeded requests. Its methods that return CQL bind values as
// they go, so their results must be used in the order of the calls.
type generator struct {
	*rand.Rand
	tables []*table
	// tame leaves out invalid statements and keys that only the store can evaluate.
	tame bool

	table *table
	// focus is the partition that most statements about the table name.
	focus   []Value
	version byte

	markers markers
	values  [][]byte
	serial  int
}

type markers int

const (
	noMarkers markers = iota
	positional
	named
)

func newGenerator(seed uint64, tame bool) *generator {
	r := rand.New(rand.NewPCG(seed, 0))
	return &generator{Rand: r, tables: generateTables(r, tame), tame: tame, version: cql.V4}
}

func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

func (g *generator) moveOn() {
	g.table, g.focus = Pick(g.Rand, g.tables...), nil
	for _, c := range g.table.partition {
		g.focus = append(g.focus, Pick(g.Rand, c.pool...))
	}
}

func (g *generator) some(columns []column) []column {
	columns = slices.Clone(columns)
	g.Shuffle(len(columns), func(i, j int) { columns[i], columns[j] = columns[j], columns[i] })
	return columns[:1+g.IntN(min(len(columns), 4))]
}

func (g *generator) tableName() string { return when(g.oneIn(3), keyspaceMark+".") + g.table.name }

func (g *generator) gap() string {
	return Pick(g.Rand, " ", " ", " ", "\n\t", " /* WHERE ? ' */ ", " -- :x; \"\n", " // IF\n")
}

func (g *generator) bind(value []byte) string {
	g.values = append(g.values, value)
	if g.markers == named {
		return fmt.Sprint(":v", len(g.values)-1)
	}
	return "?"
}

func (g *generator) binds() bool { return g.markers != noMarkers && !g.oneIn(5) }

func (g *generator) term(v Value) string {
	if g.binds() {
		return g.bind(v.Bytes)
	}
	return v.Literal
}

func (g *generator) number(n, width int) string {
	return g.term(Value{Literal: fmt.Sprint(n), Bytes: bigEndian(int64(n), width)})
}

func (g *generator) keyTerm(c column, v Value) string {
	switch n := g.IntN(150); {
	case n < 5:
		return "fromJson(" + g.term(quoted(v.JSON, []byte(v.JSON))) + ")"
	case n < 10 && c.typ.parts == nil && c.typ.Name != "blob":
		return fmt.Sprintf("blobAs%s(0x%x)", c.typ.Name, v.Bytes)
	case n < 15 && c.typ.parts == nil:
		return "(" + c.typ.Name + ")" + g.term(v)
	case g.tame:
	case n < 20 && c.typ.Name == "int":
		return v.Literal + " + 0"
	case n == 20 && g.oneIn(3):
		return g.term(Pick(g.Rand, Value{Literal: "null"}, Value{Literal: "'?'", Bytes: []byte{0xFF, 0, 0}}, Value{Literal: "0x", Bytes: []byte{}}))
	}
	return g.term(v)
}

// keyValue returns a value for the i-th column of the primary key.
func (g *generator) keyValue(i int) Value {
	if i < len(g.focus) && !g.oneIn(4) {
		return g.focus[i]
	}
	return Pick(g.Rand, g.table.key()[i].pool...)
}

// in returns the right side of IN, whose values may repeat.
func (g *generator) in(value func() Value, term func(Value) string) string {
	values := make([]Value, 1+g.IntN(4))
	if !g.tame && g.oneIn(30) {
		values = nil
	}
	whole, list := g.binds() && g.oneIn(2), cql.AppendInt(nil, len(values))
	var terms []string
	for range values {
		if v := value(); whole {
			list = cql.AppendValue(list, v.Bytes)
		} else {
			terms = append(terms, term(v))
		}
	}
	if whole {
		return g.bind(list)
	}
	return "(" + commas(terms) + ")"
}

// fix restricts the key columns from first up to end, with IN if it may.
func (g *generator) fix(first, end int, mayList bool) []string {
	var relations []string
	for _, i := range g.Perm(end - first) {
		c := g.table.key()[first+i]
		value, term := func() Value { return g.keyValue(first + i) }, func(v Value) string { return g.keyTerm(c, v) }
		if mayList && len(c.pool) > 1 && g.oneIn(2) {
			relations = append(relations, c.name+" IN "+g.in(value, term))
		} else {
			relations = append(relations, c.name+" = "+term(value()))
		}
	}
	return relations
}

// slice restricts the clustering key to a prefix, and perhaps the columns after it.
func (g *generator) slice(mayList bool) []string {
	start, clustering := len(g.table.partition), g.table.clustering
	fixed := Pick(g.Rand, 0, g.IntN(len(clustering)+1))
	relations := g.fix(start, start+fixed, mayList)
	rest := clustering[fixed:]
	if len(rest) == 0 {
		return relations
	}
	bounds := Pick(g.Rand, nil, []string{">"}, []string{"<="}, []string{">=", "<"}, []string{"<=", ">"})
	if g.oneIn(2) {
		for _, operator := range bounds {
			relations = append(relations, rest[0].name+" "+operator+" "+g.keyTerm(rest[0], Pick(g.Rand, rest[0].pool...)))
		}
		return relations
	}
	if mayList && bounds == nil {
		bounds = []string{Pick(g.Rand, "=", "IN")}
	}
	for _, operator := range bounds {
		relations = append(relations, g.tupleRelation(rest[:1+g.IntN(len(rest))], operator))
	}
	return relations
}

func (g *generator) tupleRelation(columns []column, operator string) string {
	tuple := func() Value {
		var s sequence
		for _, c := range columns {
			s.add(Value{}, Pick(g.Rand, c.pool...))
		}
		return s.within("()", "[]")
	}
	left := "(" + commas(names(columns)) + ") " + operator + " "
	if operator == "IN" {
		return left + g.in(tuple, g.term)
	}
	return left + g.term(tuple())
}

func (g *generator) where(relations ...[]string) string {
	return g.gap() + Pick(g.Rand, "WHERE ", "where ") + strings.Join(slices.Concat(relations...), g.gap()+"AND ")
}

func (g *generator) statement(text func() string) cql.Statement {
	g.markers, g.values = Pick(g.Rand, noMarkers, positional, positional, named), nil
	s := cql.Statement{Text: when(g.oneIn(8), g.gap()) + text() + when(g.oneIn(4), ";"), Prepared: g.oneIn(2)}
	s.Values = g.values
	return s
}

// request makes a QUERY, or an EXECUTE of a statement that has yet to be prepared.
func (g *generator) request(text func() string) *cql.Request {
	s := g.statement(text)
	req := &cql.Request{
		Opcode: cql.OpQuery, Consistency: Pick(g.Rand, cql.One, cql.Quorum, cql.LocalOne), PageSize: Pick(g.Rand, 0, 0, 5000, 5000, 1, 2, 5),
		SkipMetadata: g.oneIn(3),
	}
	if s.Prepared {
		req.Opcode = cql.OpExecute
	}
	if g.markers == named && len(s.Values) > 0 && g.oneIn(2) {
		s.Values = nil
		for _, i := range g.Perm(len(g.values)) {
			req.Names, s.Values = append(req.Names, fmt.Sprint("v", i)), append(s.Values, g.values[i])
		}
	}
	req.Statements = []cql.Statement{s}
	return req
}

// next returns any request but a change of schema.
func (g *generator) next() *cql.Request {
	if g.table == nil || g.oneIn(10) {
		g.moveOn()
	}
	switch n := g.IntN(100); {
	case n < 45:
		return g.write()
	case n < 70:
		return g.request(g.plainSelect)
	case n < 90:
		return g.request(g.computedSelect)
	case n < 94:
		return g.request(g.scan)
	}
	return g.invalid()
}

func (g *generator) invalid() *cql.Request {
	t := g.table
	partition := func() string { return g.where(g.fix(0, len(t.partition), true)) }
	if g.oneIn(5) {
		req := g.request(Pick(g.Rand, g.plainSelect, g.update))
		req.Statements[0].Values, req.Names = append(req.Statements[0].Values, []byte{1}), nil
		return req
	}
	return g.request(Pick(g.Rand,
		func() string { return "SELECT missing FROM " + g.tableName() + partition() },
		func() string { return "SELECT * FROM missing" + partition() },
		func() string { return "INSERT INTO missing.t (a) VALUES (1)" },
		func() string { return "SELECT * FROM " + t.name + partition() + " LIMIT 0" },
		func() string { return "SELECT * FROM " + t.name + partition() + " ORDER BY n" },
		func() string { return "SELECT * FROM " + t.name + partition() + " AND n = 1" },
		func() string { return "SELECT * FROM " + t.name + partition() + " AND " },
		func() string { return "SELECT n FROM " + t.name + g.where(g.fix(0, 1, true), g.fix(0, 1, false)) },
		func() string { return "SELEC * FROM " + t.name },
		func() string { return "UPDATE " + t.name + " SET n = 'unclosed" },
		func() string { return "UPDATE " + t.name + " SET n = 'text'" + g.row(true) },
		func() string { return "UPDATE " + t.name + " SET missing = 1" + g.row(true) },
		func() string { return "UPDATE " + t.name + " USING TTL -1 SET n = 1" + g.row(true) },
		func() string { return "UPDATE " + t.name + " SET n = 1" + partition() },
		func() string { return "DELETE FROM " + t.name + " WHERE n = 1" },
		func() string { return "DELETE FROM " + t.name + partition() + " AND missing > 1" },
		func() string { return "INSERT INTO " + t.name + " (n) VALUES (1)" },
		func() string { return "INSERT INTO " + t.name + " (n, " + t.partition[0].name + ") VALUES (1)" },
		func() string {
			return "INSERT INTO " + t.name + " JSON " + Pick(g.Rand, `'{"n": 1}'`, `'{"n"'`, `'null'`)
		},
		func() string { return "BEGIN BATCH " + g.insert() + "; DELETE FROM missing WHERE k = 1; APPLY BATCH" },
		func() string { return "TRUNCATE missing" },
		func() string { return "ALTER TABLE " + t.name + " DROP " + t.partition[0].name },
	))
}

// reshape empties or alters the current table.
func (g *generator) reshape(step int) *cql.Request {
	t := g.table
	text := "TRUNCATE " + g.tableName()
	switch last := t.cells[len(t.cells)-1]; {
	case t.counters || step%3 == 0:
	case step%3 == 1:
		// This name sorts first, so it moves the other columns of SELECT *.
		added := column{name: fmt.Sprint("added", step), typ: Native("text")}
		t.cells, text = append(t.cells, added), "ALTER TABLE "+g.tableName()+" ADD "+added.name+" text"
	default:
		t.cells, text = t.cells[:len(t.cells)-1], "ALTER TABLE "+g.tableName()+" DROP "+last.name
	}
	return g.request(func() string { return text })
}
