package resp

import (
	"bytes"
	"fmt"
	"math"
)

// The limits are those of a Redis with default settings.
const (
	maxArgumentBytes = 512 << 20
	maxInlineBytes   = 64 << 10
)

// MaxArguments bounds a client's command, counting its name.
const MaxArguments = 1 << 20

// CommandScanner finds where a client's command ends. Like Scanner, it resumes.
type CommandScanner struct {
	// MaxBytes, unless 0, is the sidecar's limit on a command, and turns on MaxArguments.
	MaxBytes int

	offset, missing int
}

// Scan returns the length of the command at the start of b, which is not empty,
// or 0 if more input is needed.
func (s *CommandScanner) Scan(b []byte) (int, error) {
	if b[0] != '*' {
		n := bytes.IndexByte(b[:min(len(b), maxInlineBytes)], '\n') + 1
		if n == 0 && len(b) >= maxInlineBytes {
			return 0, ProtocolError("too big inline request")
		}
		if s.MaxBytes > 0 && n > s.MaxBytes {
			return 0, s.tooLarge()
		}
		return n, nil
	}
	if s.offset == 0 {
		n, length := number(b)
		if length == malformed || n > math.MaxInt32 {
			return 0, ProtocolError("invalid multibulk length")
		}
		if length == 0 {
			return 0, nil
		}
		if s.MaxBytes > 0 && n > MaxArguments {
			return 0, ProtocolError(fmt.Sprintf("invalid multibulk length: a command may have %d arguments", MaxArguments))
		}
		s.offset, s.missing = length, n
	}
	for ; s.missing > 0; s.missing-- {
		length, err := s.argument(b[s.offset:])
		if length == 0 {
			return 0, err
		}
		s.offset += length
	}
	n := s.offset
	s.offset = 0
	return n, nil
}

func (s *CommandScanner) tooLarge() error {
	return ProtocolError(fmt.Sprintf("the command is larger than limits.request_bytes (%d)", s.MaxBytes))
}

func (s *CommandScanner) argument(b []byte) (int, error) {
	if len(b) == 0 {
		return 0, nil
	}
	if b[0] != '$' {
		return 0, ProtocolError(fmt.Sprintf("expected '$', got '%s'", b[:1]))
	}
	n, length := number(b)
	end := length + n + 2
	switch {
	case length == malformed || n < 0 || n > maxArgumentBytes:
		return 0, ProtocolError("invalid bulk length")
	case s.MaxBytes > 0 && end > s.MaxBytes-s.offset:
		return 0, s.tooLarge()
	case length == 0 || len(b) < end:
		return 0, nil
	case b[end-2] != '\r' || b[end-1] != '\n':
		return 0, ProtocolError("a bulk string is longer than its stated length")
	}
	return end, nil
}

// Args appends the arguments of a command that Scan has measured. They point
// into command, unless it is inline. An empty command has none.
func Args(dst [][]byte, command []byte) ([][]byte, error) {
	if command[0] != '*' {
		return inlineArgs(dst, command)
	}
	count, rest := Header(command)
	for range count {
		n, data := Header(rest)
		dst, rest = append(dst, data[:n:n]), data[n+2:]
	}
	return dst, nil
}
