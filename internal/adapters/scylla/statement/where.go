package statement

func (p *parser) where(s *Statement) {
	for more := true; more; more = p.word("and") {
		s.Where = append(s.Where, p.relation())
	}
}

func (p *parser) relation() Relation {
	enclosing := 0
	for p.isSymbol(p.token, "(") && !p.atColumnTuple() {
		p.advance()
		enclosing++
		p.require(enclosing <= maxDepth)
	}
	r := Relation{Span: Span{Start: p.token.Start}}
	whole := true
	switch {
	case p.isSymbol(p.token, "("):
		r.Columns, r.Tuple = p.nameList(), true
	case p.atCall():
		_, r.Columns = p.expression()
		whole = false
	default:
		r.Columns = []string{p.name()}
		whole = !p.part()
	}
	if operator, value := p.comparison(); whole && operator != OtherOperator {
		r.Operator, r.Value = operator, value
	}
	r.End = p.end
	for range enclosing {
		p.expect(")")
	}
	return r
}

func (p *parser) atColumnTuple() bool {
	first := p.after(p.token)
	next := p.after(first)
	return p.isName(first) && (p.isSymbol(next, ",") || p.isSymbol(next, ")"))
}

// comparison takes an operator and its right side.
func (p *parser) comparison() (Operator, Term) {
	operator := OtherOperator
	switch {
	case p.symbol("="):
		operator = Equal
	case p.word("in"):
		return In, p.inValues()
	case p.symbol("<"):
		operator = Less
	case p.symbol("<="):
		operator = LessOrEqual
	case p.symbol(">"):
		operator = Greater
	case p.symbol(">="):
		operator = GreaterOrEqual
	case p.symbol("!="), p.word("like"):
	case p.word("contains"):
		p.word("key")
	case p.phrase("not", "in"):
		return OtherOperator, p.inValues()
	case p.phrase("is", "not", "null"):
		return OtherOperator, Term{}
	default:
		p.fail()
	}
	if p.word("scylla_clustering_bound") {
		operator = OtherOperator
	}
	return operator, p.term()
}

func (p *parser) inValues() Term {
	if p.symbol("(") {
		return Term{Kind: List, Elements: p.terms(")")}
	}
	t := p.primary()
	p.require(t.Kind == Bind)
	return t
}
