package statement

// write takes an INSERT, an UPDATE or a DELETE, if one is next.
func (p *parser) write(s *Statement) bool {
	switch {
	case p.phrase("insert", "into"):
		p.insert(s)
	case p.word("update"):
		p.update(s)
	case p.word("delete"):
		p.delete(s)
	default:
		return false
	}
	p.phrase("bypass", "large_data_guardrails")
	return true
}

func (p *parser) insert(s *Statement) {
	s.Kind = Insert
	p.table(s)
	if p.word("json") {
		s.Document = new(p.primary())
		p.require(s.Document.Kind == String || s.Document.Kind == Bind)
		if p.word("default") {
			p.require(p.word("null", "unset"))
		}
	} else {
		columns := p.nameList()
		p.require(p.word("values") && p.symbol("("))
		values := p.terms(")")
		if len(values) != len(columns) {
			p.fail()
			return
		}
		s.Assignments = make([]Assignment, len(columns))
		for i, column := range columns {
			s.Assignments[i] = Assignment{column, &values[i]}
		}
	}
	s.Conditional = p.phrase("if", "not", "exists")
	p.using(s)
}

func (p *parser) update(s *Statement) {
	s.Kind = Update
	p.table(s)
	p.using(s)
	p.require(p.word("set"))
	for more := true; more; more = p.symbol(",") {
		s.Assignments = append(s.Assignments, p.assignment())
	}
	p.rows(s)
}

func (p *parser) assignment() Assignment {
	a := Assignment{Column: p.name()}
	whole := !p.part()
	if p.symbol("+=", "-=") {
		whole = false
	} else {
		p.expect("=")
	}
	if p.isWord(p.token, "scylla_counter_shard_list") {
		whole = false
	}
	value, columns := p.expression()
	p.require(value.Kind != columnTerm && !holdsStar(value))
	if whole && len(columns) == 0 {
		a.Value = new(value)
	}
	return a
}

func holdsStar(t Term) bool {
	for _, element := range t.Elements {
		if holdsStar(element) {
			return true
		}
	}
	return t.Kind == starTerm
}

func (p *parser) delete(s *Statement) {
	s.Kind = Delete
	for more := !p.isWord(p.token, "from"); more; more = p.symbol(",") {
		a := Assignment{Column: p.name()}
		if !p.part() {
			a.Value = &Term{Kind: Null}
		}
		s.Assignments = append(s.Assignments, a)
	}
	p.require(p.word("from"))
	p.table(s)
	p.using(s)
	p.rows(s)
}

// rows takes the WHERE and IF of an UPDATE or a DELETE.
func (p *parser) rows(s *Statement) {
	p.require(p.word("where"))
	p.where(s)
	if s.Conditional = p.word("if"); !s.Conditional {
		return
	}
	if p.isWord(p.token, "exists") && !p.atComparison(p.after(p.token)) {
		p.advance()
		return
	}
	for more := true; more; more = p.word("and") {
		p.name()
		p.part()
		p.comparison()
	}
}

// atComparison tells a condition on a column named exists from IF EXISTS.
func (p *parser) atComparison(t token) bool {
	return t.kind == symbolToken && !p.isSymbol(t, ";") ||
		p.isWord(t, "in") || p.isWord(t, "not") || p.isWord(t, "like") || p.isWord(t, "contains")
}

func (p *parser) batch(s *Statement) {
	s.Kind = Batch
	p.word("unlogged", "counter")
	p.require(p.word("batch"))
	p.using(s)
	for !p.phrase("apply", "batch") {
		child := new(Statement)
		if !p.write(child) {
			p.fail()
			return
		}
		p.symbol(";")
		s.Children = append(s.Children, child)
		s.Conditional = s.Conditional || child.Conditional
	}
}
