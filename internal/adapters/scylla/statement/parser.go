package statement

import (
	"fmt"
	"strings"
)

const maxDepth = 100

// A parser stays on a bad token after its first failure, so that every rule ends
// without checking for errors.
type parser struct {
	text  string
	token token
	// end is where the last token taken ends.
	end     int
	depth   int
	markers []Marker

	// While inSelector is set, a term may refer to columns, and what it names is
	// added to the lists.
	inSelector                bool
	names, columns, functions []string
}

// Parse parses one statement. It fails on anything it does not fully understand,
// which may still be valid for the store. The result shares memory with text.
func Parse(text string) (*Statement, error) {
	p := parser{text: text, token: scan(text, 0)}
	s := p.statement()
	for p.symbol(";") {
	}
	if p.token.kind != endToken {
		// The text stays out of the message because it may hold a password.
		return nil, fmt.Errorf("statement not understood at byte %d", p.token.Start)
	}
	s.Markers = p.markers
	return s, nil
}

func (p *parser) statement() *Statement {
	s := new(Statement)
	switch {
	case p.word("select"):
		p.selectStatement(s)
	case p.write(s):
	case p.word("begin"):
		p.batch(s)
	case p.word("use"):
		s.Kind, s.Keyspace = Use, p.name()
	default:
		p.definition(s)
	}
	return s
}

func (p *parser) fail() { p.token.kind = badToken }

func (p *parser) require(ok bool) {
	if !ok {
		p.fail()
	}
}

func (p *parser) advance() {
	if p.token.kind != badToken {
		p.end = p.token.End
		p.token = scan(p.text, p.end)
	}
}

// descend enters one level of nesting, which the caller leaves with depth--.
func (p *parser) descend() bool {
	p.depth++
	p.require(p.depth <= maxDepth)
	return p.token.kind != badToken
}

func (p *parser) after(t token) token     { return scan(p.text, t.End) }
func (p *parser) spelling(t token) string { return p.text[t.Start:t.End] }

func (p *parser) isWord(t token, word string) bool {
	return t.kind == wordToken && sameWord(p.spelling(t), word)
}

func (p *parser) isSymbol(t token, symbol string) bool {
	return t.kind == symbolToken && p.spelling(t) == symbol
}

// word takes the next token if it is one of the choices.
func (p *parser) word(choices ...string) bool {
	for _, choice := range choices {
		if p.isWord(p.token, choice) {
			p.advance()
			return true
		}
	}
	return false
}

// phrase takes the words if the first is next, and fails if the rest do not follow.
func (p *parser) phrase(first string, rest ...string) bool {
	if !p.word(first) {
		return false
	}
	for _, word := range rest {
		p.require(p.word(word))
	}
	return true
}

// symbol takes the next token if it is one of the choices.
func (p *parser) symbol(choices ...string) bool {
	for _, choice := range choices {
		if p.isSymbol(p.token, choice) {
			p.advance()
			return true
		}
	}
	return false
}

func (p *parser) expect(symbol string) { p.require(p.symbol(symbol)) }

// isName refuses only words that both stores reserve and that steer this parser.
func (p *parser) isName(t token) bool {
	if t.kind != wordToken {
		return t.kind == quotedToken
	}
	var lower [len("columnfamily")]byte
	n := t.End - t.Start
	if n > len(lower) {
		return true
	}
	for i := range n {
		lower[i] = p.text[t.Start+i] | 0x20
	}
	switch string(lower[:n]) {
	case "allow", "and", "apply", "columnfamily", "delete", "false", "from", "if", "in", "infinity",
		"insert", "keyspace", "limit", "nan", "not", "null", "order", "schema", "select", "set",
		"table", "true", "update", "using", "where":
		return false
	}
	return true
}

func (p *parser) name() string {
	t := p.token
	if !p.isName(t) {
		p.fail()
		return ""
	}
	p.advance()
	var name string
	if t.kind == quotedToken {
		name = unquote(p.spelling(t))
	} else {
		name = strings.ToLower(p.spelling(t))
	}
	if p.inSelector {
		p.names = append(p.names, name)
	}
	return name
}

// nameList takes names in parentheses.
func (p *parser) nameList() []string {
	p.expect("(")
	var names []string
	for more := true; more; more = p.symbol(",") {
		names = append(names, p.name())
	}
	p.expect(")")
	return names
}

func (p *parser) table(s *Statement) {
	s.NameStart = p.token.Start
	s.Table = p.name()
	if p.symbol(".") {
		s.Keyspace, s.Table = s.Table, p.name()
	}
}

// using takes a USING clause, if there is one.
func (p *parser) using(s *Statement) {
	for more := p.word("using"); more; more = p.word("and") {
		switch {
		case s.Timestamp == nil && p.word("timestamp"):
			s.Timestamp = p.integer()
		case s.TTL == nil && p.word("ttl"):
			s.TTL = p.integer()
		case s.Timeout == nil && p.word("timeout"):
			s.Timeout = new(p.term())
		case s.Kind == Harmless && p.word("concurrency"):
			p.term()
		case s.Kind == Select && (p.word("service_level") || p.phrase("service", "level")):
			if p.token.literal == String {
				p.advance()
			} else {
				p.name()
			}
		default:
			p.fail()
		}
	}
}

func (p *parser) integer() *Term {
	t := p.primary()
	p.require(t.Kind == Integer || t.Kind == Bind)
	return &t
}
