package resp

import "strconv"

// Version is a protocol version.
type Version uint8

// The protocol versions.
const (
	V2 Version = 2
	V3 Version = 3
)

// OK is the simple string OK.
const OK = "+OK\r\n"

// AppendHeader appends a type byte, a number and the line's end.
func AppendHeader(dst []byte, kind byte, n int) []byte {
	switch {
	case n >= 0 && n < 10:
		return append(dst, kind, byte('0'+n), '\r', '\n')
	case n >= 10 && n < 100:
		return append(dst, kind, byte('0'+n/10), byte('0'+n%10), '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, kind), int64(n), 10), '\r', '\n')
}

// AppendInt appends an integer.
func AppendInt(dst []byte, n int) []byte { return AppendHeader(dst, ':', n) }

// AppendBulk appends a bulk string.
func AppendBulk[S string | []byte](dst []byte, s S) []byte {
	return append(append(AppendHeader(dst, '$', len(s)), s...), '\r', '\n')
}

// AppendNull appends the absent string.
func AppendNull(dst []byte, v Version) []byte {
	if v == V3 {
		return append(dst, "_\r\n"...)
	}
	return append(dst, "$-1\r\n"...)
}

// AppendNullArray appends the absent array.
func AppendNullArray(dst []byte, v Version) []byte {
	if v == V3 {
		return AppendNull(dst, v)
	}
	return AppendHeader(dst, '*', -1)
}

// AppendMapHeader opens a map, which RESP2 sends as a flat array.
func AppendMapHeader(dst []byte, v Version, pairs int) []byte {
	if v == V3 {
		return AppendHeader(dst, '%', pairs)
	}
	return AppendHeader(dst, '*', 2*pairs)
}

// AppendError appends an error. Line breaks in the message, which may quote a
// client, become spaces so that they cannot end it early.
func AppendError(dst []byte, message string) []byte {
	dst = append(dst, '-')
	for _, c := range []byte(message) {
		if c == '\r' || c == '\n' {
			c = ' '
		}
		dst = append(dst, c)
	}
	return append(dst, '\r', '\n')
}

// AppendCommand appends a command.
func AppendCommand[S string | []byte](dst []byte, args ...S) []byte {
	dst = AppendHeader(dst, '*', len(args))
	for _, arg := range args {
		dst = AppendBulk(dst, arg)
	}
	return dst
}
