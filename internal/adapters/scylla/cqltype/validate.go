package cqltype

import (
	"encoding/binary"
	"errors"
	"math"
	"net/netip"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/portside-db/portside/internal/cql"
)

var (
	errInvalid  = errors.New("the value is not valid for its type")
	errMismatch = errors.New("the value is of another type")
	errUnset    = errors.New("the value is unset or missing")
	errUnsure   = errors.New("only the store can tell the value's bytes")
)

const (
	floatNaN  = 0x7FC00000
	doubleNaN = 0x7FF8000000000000
)

// validate returns an error unless value is null or well formed.
func (t *Type) validate(value []byte) error {
	switch {
	case value == nil:
		return nil
	case cql.IsUnset(value):
		return errUnset
	case t.kind == opaque:
		return errUnsure
	case t.kind < list:
		if !t.validNative(value) {
			return errInvalid
		}
		return nil
	case len(value) == 0:
		return errUnsure
	}
	p := t.parts(value)
	for i := 0; p.more(); i++ {
		part := p.next()
		if part == nil && t.isCollection() {
			return errInvalid
		}
		if err := t.child(i).validate(part); err != nil {
			return err
		}
	}
	return p.finish()
}

func (t *Type) validNative(v []byte) bool {
	if len(v) == 0 {
		return t.kind != tinyint && t.kind != smallint && t.kind != date && t.kind != timeOfDay
	}
	if width := widths[t.kind]; width > 0 && len(v) != width {
		return false
	}
	switch t.kind {
	case ascii:
		return !slices.ContainsFunc(v, func(b byte) bool { return b >= utf8.RuneSelf })
	case text:
		return utf8.Valid(v)
	case decimal:
		return len(v) > 4
	case timeOfDay:
		return binary.BigEndian.Uint64(v) < uint64(24*time.Hour)
	case timeuuid:
		return uuidVersion(v) == 1
	case inet:
		return len(v) == 4 || len(v) == 16
	}
	return true
}

// normalize returns a bound value as the store would keep it.
func (t *Type) normalize(value []byte) ([]byte, error) {
	if err := t.validate(value); err != nil {
		return nil, err
	}
	if t.kind < list || t.canonical(value) {
		return value, nil
	}
	if t.kind != set && t.kind != mapping || t.descending {
		return nil, errUnsure
	}
	elements, err := t.Elements(value)
	if err != nil {
		return nil, err
	}
	for i, e := range elements {
		if !t.child(i).canonical(e) {
			return nil, errUnsure
		}
	}
	return t.assemble(elements)
}

// canonical reports whether a valid value survives decoding and encoding. The
// stores do that to different parts of a bound compound value.
func (t *Type) canonical(v []byte) bool {
	if len(v) == 0 {
		return v == nil || t.kind == ascii || t.kind == text || t.kind == blob
	}
	switch t.kind {
	case boolean:
		return v[0] <= 1
	case varint:
		return len(trimVarint(v)) == len(v)
	case decimal:
		return len(trimVarint(v[4:])) == len(v[4:])
	case float:
		return !math.IsNaN(readFloat(v)) || binary.BigEndian.Uint32(v) == floatNaN
	case double:
		return !math.IsNaN(readFloat(v)) || binary.BigEndian.Uint64(v) == doubleNaN
	case inet:
		address, _ := netip.AddrFromSlice(v)
		return !address.Is4In6()
	}
	return t.kind < list || t.canonicalParts(v)
}

func (t *Type) canonicalParts(v []byte) bool {
	var previous []byte
	p := t.parts(v)
	for i := 0; p.more(); i++ {
		part := p.next()
		if !t.child(i).canonical(part) {
			return false
		}
		if t.kind == set || t.kind == mapping && i%2 == 0 {
			if i > 0 && t.children[0].Compare(previous, part) >= 0 {
				return false
			}
			previous = part
		}
	}
	return true
}
