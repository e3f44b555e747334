package cqltest

import (
	"fmt"
	"slices"
)

func (g *generator) plainSelectors() string {
	if g.oneIn(3) {
		return "*"
	}
	selectors := names(g.some(g.table.columns()))
	if g.oneIn(6) {
		// An alias may take the name of a key column.
		selectors[0] += " AS " + Pick(g.Rand, "alias", `"An alias"`, g.table.partition[0].name)
	}
	if g.oneIn(2) {
		selectors = append(selectors, "n")
	}
	return commas(selectors)
}

func (g *generator) fromPartitions() string {
	return g.gap() + "FROM " + g.tableName() + g.where(g.fix(0, len(g.table.partition), true))
}

func (g *generator) fromSlices() string {
	if g.oneIn(3) {
		return g.fromPartitions()
	}
	return " FROM " + g.tableName() + g.where(g.fix(0, len(g.table.partition), true), g.slice(true))
}

// plainSelect is one that the window has to answer.
func (g *generator) plainSelect() string { return "SELECT " + g.plainSelectors() + g.fromSlices() }

func (g *generator) ordering() string {
	if len(g.table.clustering) == 0 {
		return ""
	}
	reversed := !g.oneIn(3)
	var orders []string
	for _, c := range g.table.clustering[:1+g.IntN(len(g.table.clustering))] {
		orders = append(orders, c.name+direction(c.descending != reversed))
	}
	return " ORDER BY " + commas(orders)
}

func (g *generator) limits() string {
	var text string
	if g.oneIn(3) {
		text = " PER PARTITION LIMIT " + g.number(1+g.IntN(2), 4)
	}
	if text == "" || g.oneIn(2) {
		text += " LIMIT " + g.number(Pick(g.Rand, 1, 2, 3, 1000), 4)
	}
	return text
}

func (g *generator) functions() string {
	c := Pick(g.Rand, g.table.columns()...)
	choices := []string{"token(" + commas(names(g.table.partition)) + ")", "toJson(" + c.name + ")", "CAST(n AS text)", "n + 1", "(int)7"}
	if !g.table.counters {
		choices = append(choices, "writetime("+stamped+")", "ttl("+stamped+")", "u.a", "m[true]", "intAsBlob(n)")
	}
	return Pick(g.Rand, choices...) + when(g.oneIn(3), " AS f") + ", " + c.name
}

func (g *generator) aggregates() string {
	return Pick(g.Rand, "count(*)", "COUNT(1)", "count(n), max(n)", "min(n) AS least", "sum(n), avg(n)", g.table.partition[0].name+", count(*)")
}

// computedSelect names its partitions, and is more than a choice of rows and columns.
func (g *generator) computedSelect() string {
	t := g.table
	switch g.IntN(10) {
	case 0, 1:
		return g.plainSelect() + g.limits()
	case 2:
		return g.plainSelect() + g.ordering()
	case 3:
		return "SELECT " + g.plainSelectors() + " FROM " + g.tableName() + g.where(g.fix(0, len(t.partition), false), g.slice(true)) +
			g.ordering() + Pick(g.Rand, g.limits, g.gap)()
	case 4:
		return "SELECT DISTINCT " + commas(names(slices.Concat(t.partition, t.statics()))) + g.fromPartitions()
	case 5:
		group := t.key()[:len(t.partition)+g.IntN(len(t.clustering)+1)]
		return "SELECT " + Pick(g.Rand, g.aggregates, g.plainSelectors)() + g.fromSlices() + " GROUP BY " + commas(names(group))
	case 6:
		return "SELECT " + g.aggregates() + g.fromSlices()
	case 7:
		return "SELECT " + g.functions() + g.fromSlices()
	case 8:
		return "SELECT JSON " + g.plainSelectors() + g.fromSlices()
	}
	return g.plainSelect() + " AND " + g.filter() + " ALLOW FILTERING"
}

func (g *generator) filter() string {
	if last := len(g.table.clustering) - 1; last > 0 && g.oneIn(3) {
		c := g.table.clustering[last]
		return c.name + " = " + g.keyTerm(c, Pick(g.Rand, c.pool...))
	}
	if g.table.counters {
		return "n > 0"
	}
	return Pick(g.Rand, "n > 0", "n <= 0", "s < 0", "m CONTAINS KEY true")
}

// scan does not name its partitions.
func (g *generator) scan() string {
	text := "SELECT " + Pick(g.Rand, g.plainSelectors, g.aggregates)() + " FROM " + g.tableName()
	switch g.IntN(4) {
	case 0:
		return text + fmt.Sprintf(" WHERE token(%s) > %s", commas(names(g.table.partition)), g.number(0, 8))
	case 1:
		return text + " WHERE " + g.filter() + " ALLOW FILTERING"
	case 2:
		return text + g.where(g.fix(0, 1, false)) + " ALLOW FILTERING"
	}
	return text
}
