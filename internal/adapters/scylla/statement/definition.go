package statement

// definition takes any statement that neither reads nor writes named rows.
func (p *parser) definition(s *Statement) {
	s.Kind = Harmless
	switch {
	case p.word("truncate"):
		s.Kind = Reshape
		p.word("table", "columnfamily")
		p.table(s)
		p.using(s)
	case p.word("alter"):
		p.target(s)
		p.skipRest()
	case p.word("drop"):
		if p.target(s); s.Kind == Harmless {
			p.skipRest()
		}
	case p.word("create"):
		p.phrase("or", "replace")
		p.word("custom")
		p.require(p.word("table", "columnfamily", "keyspace", "schema", "type") || p.rowlessObject())
		p.skipRest()
	case p.phrase("prune", "materialized", "view"):
		view := Statement{Kind: Harmless}
		p.table(&view)
		if p.word("where") {
			p.where(&view)
		}
		p.using(&view)
	case p.word("describe", "desc", "list", "grant", "revoke", "attach", "detach"), p.phrase("add", "identity"):
		p.skipRest()
	default:
		p.fail()
	}
}

// target takes what ALTER or DROP applies to.
func (p *parser) target(s *Statement) {
	switch {
	case p.word("table", "columnfamily"):
		p.phrase("if", "exists")
		p.table(s)
	case p.word("keyspace", "schema"):
		p.phrase("if", "exists")
		s.Keyspace = p.name()
	case p.word("type"):
		p.phrase("if", "exists")
		if name := p.name(); p.symbol(".") {
			s.Keyspace = name
			p.name()
		}
	default:
		p.require(p.rowlessObject())
		return
	}
	s.Kind = Reshape
}

func (p *parser) rowlessObject() bool {
	return p.word("index", "function", "aggregate", "trigger", "role", "user", "identity", "service_level") ||
		p.phrase("materialized", "view") || p.phrase("service", "level")
}

// skipRest passes over the rest of one statement. It fails at a bind marker,
// which it cannot tell from an entry of a map except by the braces.
func (p *parser) skipRest() {
	for braces := 0; p.token.kind != endToken && p.token.kind != badToken && !p.isSymbol(p.token, ";"); p.advance() {
		switch p.spelling(p.token) {
		case "{":
			braces++
		case "}":
			braces--
		case ":":
			p.require(braces > 0)
		case "?":
			p.fail()
		}
	}
}
