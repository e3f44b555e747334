package statement

import "strings"

func (p *parser) selectStatement(s *Statement) {
	s.Kind = Select
	s.JSON = p.modifier("json")
	s.Distinct = p.modifier("distinct")
	for more := !p.symbol("*"); more; more = p.symbol(",") {
		s.Selectors = append(s.Selectors, p.selector())
	}
	s.SelectorsEnd, s.Functions = p.end, p.functions
	p.require(p.word("from"))
	p.table(s)
	if p.word("where") {
		p.where(s)
	}
	s.GroupBy = p.phrase("group", "by")
	for more := s.GroupBy; more; more = p.symbol(",") {
		p.expression()
	}
	for more := p.phrase("order", "by"); more; more = p.symbol(",") {
		s.OrderBy = append(s.OrderBy, p.ordering())
	}
	if p.phrase("per", "partition", "limit") {
		s.PerPartitionLimit = p.integer()
	}
	if p.word("limit") {
		s.Limit = p.integer()
	}
	p.phrase("allow", "filtering")
	p.phrase("bypass", "cache")
	p.using(s)
}

// modifier takes JSON or DISTINCT, unless the word is the name of a column.
func (p *parser) modifier(word string) bool {
	if !p.isWord(p.token, word) {
		return false
	}
	next := p.after(p.token)
	switch {
	case p.isWord(next, "from"),
		next.kind == symbolToken && strings.ContainsAny(p.spelling(next), ",.+/%"),
		p.isWord(next, "as") && p.isName(p.after(next)) && !p.isWord(p.after(next), "as"):
		return false
	}
	p.advance()
	return true
}

// expression takes a term that may refer to columns, and returns those too.
func (p *parser) expression() (Term, []string) {
	first := len(p.columns)
	p.inSelector = true
	t := p.term()
	p.inSelector = false
	return t, tail(p.columns, first)
}

// tail returns the end of a list, which appending to either leaves alone.
func tail(list []string, first int) []string {
	if first == len(list) {
		return nil
	}
	return list[first:len(list):len(list)]
}

func (p *parser) selector() Selector {
	first := len(p.names)
	t, _ := p.expression()
	s := Selector{Names: tail(p.names, first)}
	if t.Kind == columnTerm {
		s.Column = t.Text
	} else if t.Kind == Call && len(t.Elements) == 1 && !strings.Contains(t.Text, ".") {
		switch argument := t.Elements[0]; {
		case argument.Kind == columnTerm:
			s.Function, s.Argument = t.Text, argument.Text
		case argument.Kind == starTerm, argument.Kind == Integer && argument.Text == "1":
			s.Function = t.Text
		}
	}
	if p.word("as") {
		p.name()
	}
	return s
}

func (p *parser) ordering() Ordering {
	var o Ordering
	if p.atCall() {
		p.expression()
		o.Other = true
	} else {
		o.Column = p.name()
		if o.Other = p.phrase("ann", "of"); o.Other {
			p.term()
		}
	}
	o.Descending = !p.word("asc") && p.word("desc")
	return o
}
