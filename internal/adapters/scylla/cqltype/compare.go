package cqltype

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"math/big"
)

// Compare orders two values as an ascending clustering column does. Values with
// different bytes may be equal, such as the decimals 1.0 and 1.00. Null and empty
// values come first, and malformed ones in no particular order.
func (t *Type) Compare(a, b []byte) int {
	if len(a) == 0 || len(b) == 0 {
		return cmp.Compare(len(a), len(b))
	}
	if width := widths[t.kind]; width > 0 && (len(a) != width || len(b) != width) {
		return bytes.Compare(a, b)
	}
	switch t.kind {
	case boolean:
		return cmp.Compare(min(a[0], 1), min(b[0], 1))
	case tinyint, smallint, integer, bigint, timestamp:
		return compareSigned(a, b)
	case varint:
		return compareVarints(trimVarint(a), trimVarint(b))
	case decimal:
		return compareDecimals(a, b)
	case float, double:
		return compareFloats(readFloat(a), readFloat(b))
	case uuid:
		if uuidVersion(a) == 1 && uuidVersion(b) == 1 {
			return cmp.Or(cmp.Compare(uuidTime(a), uuidTime(b)), bytes.Compare(a[8:], b[8:]))
		}
		return cmp.Or(cmp.Compare(uuidVersion(a), uuidVersion(b)), bytes.Compare(a, b))
	case timeuuid:
		const signs = 0x8080808080808080
		return cmp.Or(cmp.Compare(uuidTime(a), uuidTime(b)),
			cmp.Compare(binary.BigEndian.Uint64(a[8:])^signs, binary.BigEndian.Uint64(b[8:])^signs))
	case list, set, mapping, tuple, record, vector:
		return t.compareParts(a, b)
	}
	return bytes.Compare(a, b)
}

// compareParts treats a part that is missing as null, which precedes even an empty one.
func (t *Type) compareParts(a, b []byte) int {
	p, q := t.parts(a), t.parts(b)
	for i := 0; p.more() || q.more(); i++ {
		var x, y []byte
		if p.more() {
			x = p.next()
		}
		if q.more() {
			y = q.next()
		}
		if c := cmp.Or(compareBools(x != nil, y != nil), t.child(i).Compare(x, y)); c != 0 {
			return c
		}
	}
	return 0
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}

func compareSigned(a, b []byte) int {
	return cmp.Or(cmp.Compare(int8(a[0]), int8(b[0])), bytes.Compare(a[1:], b[1:]))
}

func trimVarint(v []byte) []byte {
	for len(v) > 1 && v[0] == byte(int8(v[1])>>7) {
		v = v[1:]
	}
	return v
}

func compareVarints(a, b []byte) int {
	signedLength := func(v []byte) int { return len(v) * int(int8(v[0])>>7|1) }
	return cmp.Or(cmp.Compare(signedLength(a), signedLength(b)), compareSigned(a, b))
}

func readVarint(v []byte) *big.Int {
	n := new(big.Int).SetBytes(v)
	if int8(v[0]) < 0 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(v))))
	}
	return n
}

func compareDecimals(a, b []byte) int {
	if len(a) <= 4 || len(b) <= 4 {
		return bytes.Compare(a, b)
	}
	shift := int64(int32(binary.BigEndian.Uint32(b))) - int64(int32(binary.BigEndian.Uint32(a)))
	switch {
	case shift == 0:
		return compareVarints(trimVarint(a[4:]), trimVarint(b[4:]))
	case shift < 0:
		return -compareDecimals(b, a)
	}
	x, y := readVarint(a[4:]), readVarint(b[4:])
	switch {
	case x.Sign() != y.Sign() || x.Sign() == 0:
		return cmp.Compare(x.Sign(), y.Sign())
	case shift > int64(y.BitLen()):
		return x.Sign()
	}
	return x.Mul(x, new(big.Int).Exp(big.NewInt(10), big.NewInt(shift), nil)).Cmp(y)
}

func readFloat(v []byte) float64 {
	if len(v) == 4 {
		return float64(math.Float32frombits(binary.BigEndian.Uint32(v)))
	}
	return math.Float64frombits(binary.BigEndian.Uint64(v))
}

// compareFloats puts -0 before 0, and NaN last.
func compareFloats(a, b float64) int {
	if math.IsNaN(a) || math.IsNaN(b) {
		return compareBools(math.IsNaN(a), math.IsNaN(b))
	}
	return cmp.Or(cmp.Compare(a, b), compareBools(math.Signbit(b), math.Signbit(a)))
}

func uuidVersion(v []byte) byte { return v[6] >> 4 }

func uuidTime(v []byte) uint64 {
	high := binary.BigEndian.Uint64(v)
	return high&0x0FFF<<48 | high>>16&0xFFFF<<32 | high>>32
}
