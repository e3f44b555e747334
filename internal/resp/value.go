// Package resp reads and writes the Redis wire protocol, versions 2 and 3. It builds
// no tree: a value stays the bytes that it came as.
//
// Start at [Scanner] for replies, [CommandScanner] for commands, and append.go for writing.
package resp

import (
	"bytes"
	"fmt"
	"math"
)

// ProtocolError is input that is not RESP. The stream cannot be read past it.
type ProtocolError string

func (e ProtocolError) Error() string { return "Protocol error: " + string(e) }

// malformed is what number returns as the length of a line that is no number.
const malformed = -1

// number reads the line at the start of b: a type byte, an integer without
// leading zeros, and CRLF. It returns the line's length, 0 if that is
// incomplete, or malformed.
func number(b []byte) (n, length int) {
	const maxDigits = 19
	start := 1
	if len(b) > 1 && b[1] == '-' {
		start = 2
	}
	for i := start; i < len(b); i++ {
		switch digit := int(b[i] - '0'); {
		case digit <= 9 && i-start < maxDigits && n <= (math.MaxInt-digit)/10:
			n = n*10 + digit
		case b[i] != '\r' || i == start || b[start] == '0' && i != 2:
			return 0, malformed
		case i+1 == len(b):
			return 0, 0
		case b[i+1] != '\n':
			return 0, malformed
		case start == 2:
			return -n, i + 2
		default:
			return n, i + 2
		}
	}
	return 0, 0
}

// Scanner finds where a value ends, without decoding it. It resumes where it
// stopped, so a huge value that arrives in pieces is scanned once.
type Scanner struct {
	offset int
	// missing counts the values that the aggregates opened so far still need.
	missing int
}

// Scan returns the length of the value at the start of b, or 0 if more input is
// needed. The next call must then get the same bytes with more behind them.
func (s *Scanner) Scan(b []byte) (int, error) {
	for s.offset < len(b) {
		length, children, err := element(b[s.offset:])
		if length == 0 {
			return 0, err
		}
		s.offset += length
		if s.missing += children; s.missing == 0 {
			length, s.offset = s.offset, 0
			return length, nil
		}
		s.missing--
	}
	return 0, nil
}

// element measures a scalar, or the header of an aggregate.
func element(b []byte) (length, children int, err error) {
	switch b[0] {
	case '+', '-', ':', '_', ',', '#', '(':
		return bytes.IndexByte(b, '\n') + 1, 0, nil
	case '$', '=', '!', '*', '~', '>', '%':
	default:
		return 0, 0, ProtocolError(fmt.Sprintf("unknown type byte %q", b[0]))
	}
	n, length := number(b)
	switch {
	case length == malformed || n < -1 || n > math.MaxInt32:
		return 0, 0, ProtocolError("invalid length")
	case length == 0 || n == -1:
		return length, 0, nil
	case b[0] == '%':
		return length, 2 * n, nil
	case b[0] == '*' || b[0] == '~' || b[0] == '>':
		return length, n, nil
	case len(b)-length < n+2:
		return 0, 0, nil
	}
	return length + n + 2, 0, nil
}

// Cut splits the first value off b. It returns no value if b does not start with one.
func Cut(b []byte) (value, rest []byte) {
	var s Scanner
	n, _ := s.Scan(b)
	return b[:n], b[n:]
}

// Header returns the number in a value's first line, and what follows that
// line: for an array, its length and its elements.
func Header(value []byte) (n int, rest []byte) {
	n, length := number(value)
	return n, value[max(length, 0):]
}

// Bulk returns the contents of a bulk string, and false for any other value.
func Bulk(value []byte) ([]byte, bool) {
	n, rest := Header(value)
	if !Is(value, '$') || n < 0 || n > len(rest) {
		return nil, false
	}
	return rest[:n:n], true
}

// Is reports whether value has the given type byte.
func Is(value []byte, kind byte) bool { return len(value) > 0 && value[0] == kind }

// IsNull reports whether value is the absent string of either version.
func IsNull(value []byte) bool {
	return Is(value, '_') || len(value) > 1 && value[0] == '$' && value[1] == '-'
}

// Items returns the elements of an array, set or push, or a map's keys and values in
// turn. It returns none for any other value.
func Items(value []byte) (items [][]byte) {
	if len(value) == 0 || !bytes.ContainsAny(value[:1], "*~>%") {
		return nil
	}
	_, rest := Header(value)
	for item, rest := Cut(rest); len(item) > 0; item, rest = Cut(rest) {
		items = append(items, item)
	}
	return items
}

// Text returns the contents of a bulk or simple string, and "" for any other value.
func Text(value []byte) string {
	if Is(value, '+') {
		return string(bytes.TrimSuffix(value[1:], []byte("\r\n")))
	}
	text, _ := Bulk(value)
	return string(text)
}
