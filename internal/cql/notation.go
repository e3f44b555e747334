package cql

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed is a message that ends early, or gives an impossible length.
var ErrMalformed = errors.New("the message is cut short or gives an impossible length")

var unset [1]byte

// Unset returns the bound value that leaves a column as it is. Null is nil.
func Unset() []byte { return unset[:0] }

// IsUnset reports whether value came from Unset.
func IsUnset(value []byte) bool {
	return len(value) == 0 && cap(value) == 1 && &value[:1][0] == &unset[0]
}

// Reader reads the protocol's notations. Past a fault it returns zeros.
type Reader struct {
	Rest []byte
	Err  error
}

// Fail records that the message is malformed.
func (r *Reader) Fail() { r.Rest, r.Err = nil, ErrMalformed }

// Take returns the next n bytes, without copying them.
func (r *Reader) Take(n int) []byte {
	if n < 0 || n > len(r.Rest) {
		r.Fail()
		return nil
	}
	b := r.Rest[:n:n]
	r.Rest = r.Rest[n:]
	return b
}

func (r *Reader) fixed(n int) []byte {
	if b := r.Take(n); b != nil {
		return b
	}
	return make([]byte, 8)
}

// Byte reads a [byte].
func (r *Reader) Byte() byte { return r.fixed(1)[0] }

// Short reads a [short].
func (r *Reader) Short() int { return int(binary.BigEndian.Uint16(r.fixed(2))) }

// Int reads an [int].
func (r *Reader) Int() int { return int(int32(binary.BigEndian.Uint32(r.fixed(4)))) }

// Long reads a [long].
func (r *Reader) Long() int64 { return int64(binary.BigEndian.Uint64(r.fixed(8))) }

// Count checks that n elements of at least minBytes each can follow, and returns n.
func (r *Reader) Count(n, minBytes int) int {
	if n < 0 || n*minBytes > len(r.Rest) {
		r.Fail()
		return 0
	}
	return n
}

// ShortBytes reads [short bytes].
func (r *Reader) ShortBytes() []byte { return r.Take(r.Short()) }

// Text reads a [string].
func (r *Reader) Text() string { return string(r.ShortBytes()) }

// LongText reads a [long string].
func (r *Reader) LongText() string { return string(r.Take(r.Int())) }

// Bytes reads [bytes], giving nil for null.
func (r *Reader) Bytes() []byte {
	if n := r.Int(); n >= 0 {
		return r.Take(n)
	}
	return nil
}

// value reads a bound [value], which from version 4 on may be unset.
func (r *Reader) value(version byte) []byte {
	switch n := r.Int(); {
	case n >= 0:
		return r.Take(n)
	case n == -1 || version < V4:
		return nil
	case n != -2:
		r.Fail()
	}
	return Unset()
}

// TextList reads a [string list].
func (r *Reader) TextList() []string {
	list := make([]string, r.Count(r.Short(), 2))
	for i := range list {
		list[i] = r.Text()
	}
	return list
}

// TextMap reads a [string map].
func (r *Reader) TextMap() map[string]string {
	m := map[string]string{}
	for range r.Count(r.Short(), 4) {
		key := r.Text()
		m[key] = r.Text()
	}
	return m
}

// Payload returns a [bytes map] as it stands in the message.
func (r *Reader) Payload() []byte {
	start := r.Rest
	for range r.Count(r.Short(), 6) {
		r.ShortBytes()
		r.Bytes()
	}
	return r.Since(start)
}

// Since returns what has been read since Rest was start.
func (r *Reader) Since(start []byte) []byte {
	n := len(start) - len(r.Rest)
	return start[:n:n]
}

// AppendShort appends a [short].
func AppendShort(dst []byte, n int) []byte { return binary.BigEndian.AppendUint16(dst, uint16(n)) }

// AppendInt appends an [int].
func AppendInt(dst []byte, n int) []byte { return binary.BigEndian.AppendUint32(dst, uint32(n)) }

// AppendLong appends a [long].
func AppendLong(dst []byte, n int64) []byte { return binary.BigEndian.AppendUint64(dst, uint64(n)) }

// AppendText appends a [string] or [short bytes], cut to what a length can express.
func AppendText[S string | []byte](dst []byte, s S) []byte {
	s = s[:min(len(s), 1<<16-1)]
	return append(AppendShort(dst, len(s)), s...)
}

// AppendLongText appends a [long string].
func AppendLongText(dst []byte, s string) []byte { return append(AppendInt(dst, len(s)), s...) }

// AppendTextList appends a [string list].
func AppendTextList(dst []byte, list ...string) []byte {
	dst = AppendShort(dst, len(list))
	for _, s := range list {
		dst = AppendText(dst, s)
	}
	return dst
}

// AppendValue appends [bytes] or a [value].
func AppendValue(dst, value []byte) []byte {
	switch {
	case value == nil:
		return AppendInt(dst, -1)
	case IsUnset(value):
		return AppendInt(dst, -2)
	}
	return append(AppendInt(dst, len(value)), value...)
}

// PayloadValue returns the value that a custom payload has for key, or nil.
func PayloadValue(payload []byte, key string) []byte {
	if payload == nil {
		return nil
	}
	r := Reader{Rest: payload}
	for range r.Count(r.Short(), 6) {
		if name, value := r.ShortBytes(), r.Bytes(); string(name) == key {
			return value
		}
	}
	return nil
}
