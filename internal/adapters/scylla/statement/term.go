package statement

import "strings"

// These kinds occur only while a selector is parsed, and never in a result.
const (
	columnTerm TermKind = 255 - iota
	starTerm
)

// term takes an expression. Precedence does not matter: all arithmetic is OtherTerm.
func (p *parser) term() Term {
	t := p.operand()
	for {
		// The lexer takes the minus of a-1 as a sign.
		signed := p.token.kind == literalToken && p.text[p.token.Start] == '-'
		if !signed && !p.symbol("+", "-", "*", "/", "%") {
			return t
		}
		p.operand()
		t = Term{}
	}
}

func (p *parser) operand() Term {
	start := p.token.Start
	if p.symbol("-") {
		adjacent := p.token.Start == p.end
		unsigned := p.token.kind == wordToken || p.token.literal == Duration && p.text[p.token.Start] == 'P'
		for p.symbol("-") {
		}
		t := p.operand()
		if adjacent && unsigned && (t.Kind == Float || t.Kind == Duration) {
			return Term{Kind: t.Kind, Text: p.text[start:p.end]}
		}
		return Term{}
	}
	t := p.primary()
	for p.inSelector && p.part() {
		t = Term{}
	}
	return t
}

// part takes a field, an element or a slice, if one is next.
func (p *parser) part() bool {
	switch {
	case p.symbol("."):
		p.name()
	case p.symbol("["):
		if p.descend() {
			if !p.isSymbol(p.token, "..") {
				p.term()
			}
			if p.symbol("..") && !p.isSymbol(p.token, "]") {
				p.term()
			}
		}
		p.depth--
		p.expect("]")
	default:
		return false
	}
	return true
}

func (p *parser) primary() Term {
	first := p.token
	if first.kind == literalToken {
		p.advance()
		if first.literal == String {
			return Term{Kind: String, Text: unquote(p.spelling(first))}
		}
		return Term{Kind: first.literal, Text: p.spelling(first)}
	}
	switch {
	case p.symbol("?"):
		return p.marker(first.Start, "")
	case p.symbol(":"):
		named := len(p.names)
		name := p.name()
		p.names = p.names[:named]
		return p.marker(first.Start, name)
	case p.word("null"):
		return Term{Kind: Null}
	case p.word("true", "false"):
		return Term{Kind: Boolean, Text: p.spelling(first)}
	case p.word("nan", "infinity"):
		return Term{Kind: Float, Text: p.spelling(first)}
	}
	var t Term
	if p.descend() {
		t = p.compound()
	}
	p.depth--
	return t
}

func (p *parser) marker(start int, name string) Term {
	if p.markers == nil {
		p.markers = make([]Marker, 0, 8)
	}
	p.markers = append(p.markers, Marker{Span{start, p.end}, name})
	return Term{Kind: Bind, Marker: len(p.markers) - 1}
}

func (p *parser) compound() Term {
	switch {
	case p.symbol("["):
		return Term{Kind: List, Elements: p.terms("]")}
	case p.symbol("{"):
		return p.braces()
	case p.symbol("("):
		if spelling, ok := p.hint(); ok {
			return Term{Kind: Hint, Text: spelling, Elements: []Term{p.primary()}}
		}
		elements := p.terms(")")
		p.require(len(elements) > 0)
		return Term{Kind: Tuple, Elements: elements}
	case p.isWord(p.token, "cast") && p.isSymbol(p.after(p.token), "("):
		p.advance()
		p.advance()
		p.term()
		p.require(p.word("as"))
		p.typeName()
		p.expect(")")
		return Term{}
	case p.atCall():
		return p.call()
	}
	p.require(p.inSelector)
	name := p.name()
	p.columns = append(p.columns, name)
	return Term{Kind: columnTerm, Text: name}
}

// terms takes any number of terms and the symbol that closes them.
func (p *parser) terms(closing string) []Term {
	if p.symbol(closing) {
		return nil
	}
	// Short lists, which most are, cost one allocation of their exact size.
	var short [8]Term
	terms := short[:0]
	for more := true; more; more = p.symbol(",") {
		terms = append(terms, p.term())
	}
	p.expect(closing)
	return append([]Term(nil), terms...)
}

func (p *parser) braces() Term {
	t := Term{Kind: Set}
	if p.symbol("}") {
		return t
	}
	if p.isName(p.token) && p.isSymbol(p.after(p.token), ":") {
		t.Kind = Record
	}
	for more := true; more; more = p.symbol(",") {
		if t.Kind == Record {
			t.Fields = append(t.Fields, p.name())
		} else {
			t.Elements = append(t.Elements, p.term())
			if len(t.Elements) == 1 && p.isSymbol(p.token, ":") {
				t.Kind = Map
			}
		}
		if t.Kind != Set {
			p.expect(":")
			t.Elements = append(t.Elements, p.term())
		}
	}
	p.expect("}")
	return t
}

func (p *parser) atCall() bool {
	next := p.after(p.token)
	if p.isSymbol(next, ".") {
		next = p.after(p.after(next))
	}
	return p.isName(p.token) && p.isSymbol(next, "(")
}

func (p *parser) call() Term {
	name := p.name()
	t := Term{Kind: Call, Text: name}
	if p.symbol(".") {
		keyspace := name
		name = p.name()
		t.Text = name
		if keyspace != "system" {
			t.Text = keyspace + "." + name
		}
	}
	// A dot in a quoted name would pass for the one after a keyspace.
	p.require(!strings.Contains(name, "."))
	p.expect("(")
	if p.inSelector {
		p.functions = append(p.functions, name)
		if name == "count" && p.symbol("*") {
			p.expect(")")
			t.Elements = []Term{{Kind: starTerm}}
			return t
		}
	}
	t.Elements = p.terms(")")
	return t
}

// hint takes a type and its closing parenthesis if a term follows them, and
// otherwise nothing.
func (p *parser) hint() (string, bool) {
	before := *p
	p.typeName()
	end := p.end
	if p.symbol(")") && p.atTerm() {
		return p.text[before.token.Start:end], true
	}
	*p = before
	return "", false
}

func (p *parser) atTerm() bool {
	switch t := p.token; t.kind {
	case symbolToken:
		return strings.ContainsAny(p.spelling(t), "?:[{(")
	case wordToken:
		for _, word := range [...]string{"null", "true", "false", "nan", "infinity"} {
			if p.isWord(t, word) {
				return true
			}
		}
		return p.isName(t) && !p.isWord(t, "as")
	default:
		return t.kind == literalToken || t.kind == quotedToken
	}
}

func (p *parser) typeName() {
	if !p.word("set") {
		p.name()
	}
	if p.symbol(".") {
		p.name()
	} else if p.symbol("<") {
		if p.descend() {
			for more := true; more; more = p.symbol(",") {
				if p.token.literal == Integer {
					p.advance()
				} else {
					p.typeName()
				}
			}
		}
		p.depth--
		p.expect(">")
	}
}
