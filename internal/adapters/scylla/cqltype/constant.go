package cqltype

import (
	"encoding/hex"
	"math"
	"math/big"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// maxNumberBytes bounds a number's spelling, which takes quadratic time to read.
const maxNumberBytes = 4096

var numberPattern = regexp.MustCompile(`^(-?\d+)(?:\.(\d*))?(?:[eE]([+-]?\d{1,9}))?$`)

// fromText reads a native value from a constant or a JSON string.
func (t *Type) fromText(s string) ([]byte, error) {
	value, ok := t.parseText(s)
	if !ok {
		return nil, errUnsure
	}
	if !t.validNative(value) {
		return nil, errInvalid
	}
	return value, nil
}

func (t *Type) parseText(s string) ([]byte, bool) {
	switch t.kind {
	case ascii, text:
		return append([]byte{}, s...), true
	case blob:
		if !strings.HasPrefix(s, "0x") && !strings.HasPrefix(s, "0X") {
			return nil, false
		}
		value, err := hex.AppendDecode([]byte{}, []byte(s[2:]))
		return value, err == nil
	case boolean:
		if strings.ToLower(s) == "true" {
			return []byte{1}, true
		}
		return []byte{0}, strings.ToLower(s) == "false"
	case tinyint, smallint, integer, bigint:
		return parseInteger(s, widths[t.kind])
	case varint:
		return parseVarint(nil, s)
	case decimal:
		return parseDecimal(s)
	case float, double:
		return parseFloat(s, widths[t.kind])
	case timestamp:
		return parseTimestamp(s)
	case date:
		return parseDate(s)
	case timeOfDay:
		return parseTime(s)
	case uuid, timeuuid:
		if len(s) != 36 || s[8] != '-' || s[13] != '-' || s[18] != '-' || s[23] != '-' {
			return nil, false
		}
		value, err := hex.DecodeString(s[:8] + s[9:13] + s[14:18] + s[19:23] + s[24:])
		return value, err == nil
	case inet:
		// Only Cassandra shortens an IPv4 address that is mapped into IPv6.
		address, err := netip.ParseAddr(s)
		return address.AsSlice(), err == nil && address.Zone() == "" && !address.Is4In6()
	}
	return nil, false
}

func isInteger(s string) bool {
	digits := strings.TrimPrefix(s, "-")
	return digits != "" && strings.Trim(digits, "0123456789") == ""
}

func appendBigEndian(dst []byte, n int64, width int) []byte {
	for i := width - 1; i >= 0; i-- {
		dst = append(dst, byte(n>>(8*i)))
	}
	return dst
}

func parseInteger(s string, width int) ([]byte, bool) {
	n, err := strconv.ParseInt(s, 10, 8*width)
	return appendBigEndian(nil, n, width), err == nil && isInteger(s)
}

func parseVarint(dst []byte, s string) ([]byte, bool) {
	if len(s) > maxNumberBytes || !isInteger(s) {
		return nil, false
	}
	n, _ := new(big.Int).SetString(s, 10)
	size := n.BitLen()/8 + 1
	if n.Sign() < 0 {
		n.Add(n, new(big.Int).Lsh(big.NewInt(1), uint(8*size)))
	}
	return append(dst, trimVarint(n.FillBytes(make([]byte, size)))...), true
}

// splitNumber returns the digits of a number, and how many of them follow the point.
func splitNumber(s string) (digits string, scale int, ok bool) {
	m := numberPattern.FindStringSubmatch(s)
	if m == nil || len(s) > maxNumberBytes {
		return "", 0, false
	}
	return m[1] + m[2], len(m[2]) - number(m[3]), true
}

// number reads digits that a pattern has matched, and gives 0 for none.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

func parseDecimal(s string) ([]byte, bool) {
	digits, scale, ok := splitNumber(s)
	if !ok {
		return nil, false
	}
	return parseVarint(appendBigEndian(nil, int64(scale), 4), digits)
}

func parseFloat(s string, width int) ([]byte, bool) {
	switch strings.ToLower(s) {
	case "nan":
		if width == 4 {
			return appendBigEndian(nil, floatNaN, width), true
		}
		return appendBigEndian(nil, doubleNaN, width), true
	case "infinity", "-infinity":
	default:
		if _, _, ok := splitNumber(s); !ok {
			return nil, false
		}
	}
	wide, err := strconv.ParseFloat(s, 64)
	if width == 8 {
		return appendBigEndian(nil, int64(math.Float64bits(wide)), width), err == nil
	}
	// A store may round once, or first to a double.
	narrow, err := strconv.ParseFloat(s, 32)
	return appendBigEndian(nil, int64(math.Float32bits(float32(narrow))), width), err == nil && float32(wide) == float32(narrow)
}
