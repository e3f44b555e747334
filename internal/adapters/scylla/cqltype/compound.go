package cqltype

import (
	"bytes"
	"math/bits"
	"slices"

	"github.com/portside-db/portside/internal/cql"
)

// parts reads the parts of a collection, tuple, user type or vector in turn.
type parts struct {
	cql.Reader
	t    *Type
	left int
}

func (t *Type) parts(value []byte) parts {
	p := parts{Reader: cql.Reader{Rest: value}, t: t, left: len(t.children)}
	switch {
	case t.isCollection():
		p.left *= p.Count(p.Int(), 4*p.left)
	case t.kind == vector:
		p.left = t.dimension
	}
	return p
}

// more reports whether a part follows. A tuple or user type may end early.
func (p *parts) more() bool {
	endsEarly := len(p.Rest) == 0 && (p.t.kind == tuple || p.t.kind == record)
	return p.Err == nil && p.left > 0 && !endsEarly
}

func (p *parts) next() []byte {
	p.left--
	if p.t.kind != vector {
		n := p.Int()
		if n == -1 {
			return nil
		}
		return p.Take(n)
	}
	if width := widths[p.t.children[0].kind]; width > 0 {
		return p.Take(width)
	}
	first := p.Byte()
	extra := bits.LeadingZeros8(^first)
	n := int(first & (0xFF >> extra))
	for _, b := range p.Take(extra) {
		n = n<<8 | int(b)
	}
	if extra != extraLengthBytes(n) {
		p.Fail()
	}
	return p.Take(n)
}

// extraLengthBytes is how many bytes follow the first in the protocol's [unsigned vint].
func extraLengthBytes(n int) int { return (bits.Len(uint(n)|1) - 1) / 7 }

func (p *parts) finish() error {
	if p.Err != nil || len(p.Rest) > 0 {
		return errInvalid
	}
	return nil
}

// Elements splits a list or tuple, without copying. Null has no elements.
func (t *Type) Elements(value []byte) ([][]byte, error) {
	if t.kind < list {
		return nil, errMismatch
	}
	if value == nil {
		return nil, nil
	}
	p := t.parts(value)
	elements := make([][]byte, 0, min(p.left, len(value)))
	for p.more() {
		elements = append(elements, p.next())
	}
	if err := p.finish(); err != nil {
		return nil, err
	}
	return elements, nil
}

// List encodes a list.
func List(elements [][]byte) []byte { return counted(len(elements), elements) }

func counted(count int, elements [][]byte) []byte {
	size := 4
	for _, e := range elements {
		size += 4 + len(e)
	}
	b := cql.AppendInt(make([]byte, 0, size), count)
	for _, e := range elements {
		b = cql.AppendValue(b, e)
	}
	return b
}

// assemble encodes a value from its parts, putting sets and maps in order.
func (t *Type) assemble(elements [][]byte) ([]byte, error) {
	if t.kind == tuple || t.kind == record {
		if len(elements) != len(t.children) {
			return nil, errUnsure
		}
		return List(elements)[4:], nil
	}
	if slices.ContainsFunc(elements, func(e []byte) bool { return e == nil }) {
		return nil, errInvalid
	}
	switch t.kind {
	case list:
		return List(elements), nil
	case vector:
		return t.assembleVector(elements)
	}
	return t.assembleSorted(elements)
}

func (t *Type) assembleVector(elements [][]byte) ([]byte, error) {
	if len(elements) != t.dimension {
		return nil, errInvalid
	}
	var b []byte
	width := widths[t.children[0].kind]
	for _, e := range elements {
		if len(e) == 0 {
			return nil, errUnsure
		}
		if width == 0 {
			extra, start := extraLengthBytes(len(e)), len(b)
			b = appendBigEndian(b, int64(len(e)), extra+1)
			b[start] |= ^byte(0xFF >> extra)
		}
		b = append(b, e...)
	}
	return b, nil
}

func (t *Type) assembleSorted(elements [][]byte) ([]byte, error) {
	if len(elements)%len(t.children) != 0 {
		return nil, errInvalid
	}
	key := t.children[0]
	entries := slices.Collect(slices.Chunk(elements, len(t.children)))
	slices.SortFunc(entries, func(a, b [][]byte) int { return key.Compare(a[0], b[0]) })
	sorted := make([][]byte, 0, len(elements))
	for i, entry := range entries {
		if i == 0 || key.Compare(entries[i-1][0], entry[0]) != 0 {
			sorted = append(sorted, entry...)
		} else if !slices.EqualFunc(entries[i-1], entry, bytes.Equal) {
			// Which of two equal keys survives is the store's choice.
			return nil, errUnsure
		}
	}
	return counted(len(sorted)/len(t.children), sorted), nil
}
