package statement

import "strings"

type tokenKind uint8

const (
	endToken tokenKind = iota
	badToken
	wordToken
	quotedToken
	literalToken
	symbolToken
)

type token struct {
	Span
	kind    tokenKind
	literal TermKind
}

// scan returns the first token at or after at. Only the end token is empty.
func scan(text string, at int) token {
	for at < len(text) {
		rest := text[at:]
		switch c := rest[0]; {
		case c == ' ' || c == '\t' || c == '\n' || c == '\r':
			at++
		case strings.HasPrefix(rest, "--") || strings.HasPrefix(rest, "//"):
			n := strings.IndexAny(rest, "\r\n")
			if n < 0 {
				n = len(rest)
			}
			at += n
		case strings.HasPrefix(rest, "/*"):
			n := strings.Index(rest[2:], "*/")
			if n < 0 {
				return token{Span: Span{at, len(text)}, kind: badToken}
			}
			at += n + 4
		default:
			kind, literal, n := measure(rest)
			return token{Span{at, at + n}, kind, literal}
		}
	}
	return token{Span: Span{len(text), len(text)}}
}

// measure returns the kind and length of the token that s begins with.
func measure(s string) (tokenKind, TermKind, int) {
	switch c := s[0]; {
	case isUUID(s):
		return endLiteral(s, UUID, len(uuidShape))
	case isLetter(c):
		n := span(s, 1, isWordByte)
		if c == 'P' {
			if d := isoDuration(s); d >= n {
				return endLiteral(s, Duration, d)
			}
		}
		return wordToken, 0, n
	case isDigit(c) || c == '-' && len(s) > 1 && isDigit(s[1]):
		kind, n := number(s)
		return endLiteral(s, kind, n)
	case c == '\'':
		if n := quoted(s); n > 0 {
			return literalToken, String, n
		}
		return badToken, 0, len(s)
	case c == '"':
		switch n := quoted(s); n {
		case 0:
			return badToken, 0, len(s)
		case 2:
			return badToken, 0, n
		default:
			return quotedToken, 0, n
		}
	case strings.HasPrefix(s, "$$"):
		if n := strings.Index(s[2:], "$$"); n >= 0 {
			return literalToken, String, n + 4
		}
		return badToken, 0, len(s)
	case len(s) > 1 && (s[1] == '=' && strings.IndexByte("<>!+-", c) >= 0 || s[:2] == ".."):
		return symbolToken, 0, 2
	case strings.IndexByte("()[]{},.;:?=<>+-*/%", c) >= 0:
		return symbolToken, 0, 1
	}
	return badToken, 0, 1
}

// endLiteral refuses a literal that runs into a word, where the stores' lexers
// might cut elsewhere.
func endLiteral(s string, kind TermKind, n int) (tokenKind, TermKind, int) {
	if n < len(s) && isWordByte(s[n]) {
		return badToken, 0, n
	}
	return literalToken, kind, n
}

// quoted returns the length of a text in which a doubled quote stands for one,
// or 0 if it does not end.
func quoted(s string) int {
	for at := 1; ; at++ {
		n := strings.IndexByte(s[at:], s[0])
		if n < 0 {
			return 0
		}
		at += n + 1
		if at == len(s) || s[at] != s[0] {
			return at
		}
	}
}

// Quote spells a name so that the store takes it as it is.
func Quote(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

func unquote(s string) string {
	switch s[0] {
	case '$':
		return s[2 : len(s)-2]
	case '"':
		return strings.ReplaceAll(s[1:len(s)-1], `""`, `"`)
	}
	return strings.ReplaceAll(s[1:len(s)-1], "''", "'")
}

func number(s string) (TermKind, int) {
	if len(s) > 1 && s[0] == '0' && s[1]|0x20 == 'x' {
		return Blob, span(s, 2, isHex)
	}
	n := span(s, 1, isDigit)
	if unit := durationUnit(s[n:]); unit > 0 {
		for n += unit; ; {
			digits := span(s, n, isDigit)
			if unit = durationUnit(s[digits:]); digits == n || unit == 0 {
				return Duration, n
			}
			n = digits + unit
		}
	}
	kind := Integer
	// 1..2 is a range of integers, and 1...2 one that begins with a float.
	if rest := s[n:]; strings.HasPrefix(rest, "...") {
		return Float, n + 1
	} else if strings.HasPrefix(rest, ".") && !strings.HasPrefix(rest, "..") {
		kind, n = Float, span(s, n+1, isDigit)
	}
	if n+1 < len(s) && s[n]|0x20 == 'e' {
		digits := n + 1
		if s[digits] == '+' || s[digits] == '-' {
			digits++
		}
		if end := span(s, digits, isDigit); end > digits {
			return Float, end
		}
	}
	return kind, n
}

func durationUnit(s string) int {
	if s == "" || s[0] < 'A' {
		return 0
	}
	for _, unit := range [...]string{"mo", "ms", "us", "µs", "ns", "y", "w", "d", "h", "m", "s"} {
		if len(s) >= len(unit) && strings.EqualFold(s[:len(unit)], unit) {
			return len(unit)
		}
	}
	return 0
}

// isoDuration returns the length of the ISO 8601 duration that s begins with, or 0.
func isoDuration(s string) int {
	const alternative = "P0000-00-00T00:00:00"
	if hasShape(s, alternative, isDigit) {
		return len(alternative)
	}
	if n := designators(s, 1, "W"); n > 1 {
		return n
	}
	n := designators(s, 1, "YMD")
	if n < len(s) && s[n] == 'T' {
		if end := designators(s, n+1, "HMS"); end > n+1 {
			return end
		}
	}
	if n == 1 {
		return 0
	}
	return n
}

func designators(s string, at int, units string) int {
	for i := range len(units) {
		if n := span(s, at, isDigit); n > at && n < len(s) && s[n] == units[i] {
			at = n + 1
		}
	}
	return at
}

const uuidShape = "00000000-0000-0000-0000-000000000000"

func isUUID(s string) bool {
	return len(s) >= len(uuidShape) && s[8] == '-' && hasShape(s, uuidShape, isHex)
}

// hasShape reports whether s begins with shape, in which 0 stands for any digit.
func hasShape(s, shape string, digit func(byte) bool) bool {
	if len(s) < len(shape) {
		return false
	}
	for i := range len(shape) {
		if s[i] != shape[i] && (shape[i] != '0' || !digit(s[i])) {
			return false
		}
	}
	return true
}

func span(s string, at int, in func(byte) bool) int {
	for at < len(s) && in(s[at]) {
		at++
	}
	return at
}

func isDigit(c byte) bool    { return '0' <= c && c <= '9' }
func isLetter(c byte) bool   { return 'a' <= c|0x20 && c|0x20 <= 'z' }
func isHex(c byte) bool      { return isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'f' }
func isWordByte(c byte) bool { return isLetter(c) || isDigit(c) || c == '_' }

// Mentions reports whether an identifier of text equals one of names: in any case
// if it is bare, and exactly if it is quoted. The text need not parse.
func Mentions(text string, names ...string) bool {
	for t := scan(text, 0); t.kind != endToken; t = scan(text, t.End) {
		spelling := text[t.Start:t.End]
		for _, name := range names {
			if t.kind == wordToken && sameWord(spelling, name) || t.kind == quotedToken && unquote(spelling) == name {
				return true
			}
		}
	}
	return false
}

func sameWord(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }
