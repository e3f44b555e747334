package cqltest

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// Value is one value in each of the ways that a statement can give it.
type Value struct {
	Literal, JSON string
	Bytes         []byte
}

// Pick returns one of the choices.
func Pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// Quote returns s as a string constant.
func Quote(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }

func jsonString(s string) string {
	b, _ := json.Marshal(s)
	return string(b)
}

func quoted(s string, b []byte) Value { return Value{Quote(s), jsonString(s), b} }

func bare(s string, b []byte) Value { return Value{s, jsonString(s), b} }

func bigEndian(n int64, width int) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(n))[8-width:]
}

func randomBytes(r *rand.Rand, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = Pick(r, 0, 0x7F, 0x80, 0xFF, byte(r.Uint32()))
	}
	return b
}

func randomText(r *rand.Rand, pieces ...string) Value {
	var s strings.Builder
	for range 1 + r.IntN(6) {
		s.WriteString(Pick(r, pieces...))
	}
	return quoted(s.String(), []byte(s.String()))
}

func randomInteger(r *rand.Rand, width int) Value {
	least := int64(-1) << (8*width - 1)
	n := Pick(r, least, ^least, r.Int64N(7)-3, int64(r.Uint64())>>(64-8*width), int64(r.Uint64())>>(64-8*width))
	s := strconv.FormatInt(n, 10)
	return Value{s, Pick(r, s, jsonString(s)), bigEndian(n, width)}
}

func randomVarint(r *rand.Rand) (*big.Int, []byte) {
	b := randomBytes(r, Pick(r, 1, 1, 2, 3, 9, 12))
	for len(b) > 1 && (b[0] == 0 && b[1] < 0x80 || b[0] == 0xFF && b[1] >= 0x80) {
		b = b[1:]
	}
	n := big.NewInt(int64(int8(b[0])))
	for _, digit := range b[1:] {
		n.Add(n.Lsh(n, 8), big.NewInt(int64(digit)))
	}
	return n, b
}

func randomFloat(r *rand.Rand, width int) Value {
	s := Pick(r, fmt.Sprint(r.IntN(9)-4), fmt.Sprintf("%.3f", r.NormFloat64()*100), fmt.Sprintf("%de%d", r.IntN(99)-50, r.IntN(21)-10),
		Pick(r, "NaN", "Infinity", "-Infinity", "-0.0", "0.0"))
	f, _ := strconv.ParseFloat(s, 8*width)
	v := bare(s, bigEndian(int64(math.Float64bits(f)), 8))
	if math.IsNaN(f) {
		v.Bytes = bigEndian(0x7FF8<<48, 8)
	}
	if width == 4 {
		v.Bytes = bigEndian(int64(math.Float32bits(float32(f))), 4)
	}
	if json.Valid([]byte(s)) {
		v.JSON = Pick(r, s, v.JSON)
	}
	return v
}

func randomTimestamp(r *rand.Rand) Value {
	form := Pick(r, []struct {
		layout string
		unit   int64
	}{{"2006-01-02 15:04Z0700", 60e3}, {"2006-01-02T15:04:05Z07:00", 1e3}, {"2006-01-02T15:04:05.000-0700", 1}, {"2006-01-02 15:04:05.999Z07:00", 100}}...)
	ms := (r.Int64N(8e12) - 4e12) / form.unit * form.unit
	if s := fmt.Sprint(ms); r.IntN(4) == 0 {
		return Value{Pick(r, s, Quote(s)), s, bigEndian(ms, 8)}
	}
	zone := time.FixedZone("", Pick(r, 0, 0, 60, -30, 330, -480)*60)
	return quoted(time.UnixMilli(ms).In(zone).Format(form.layout), bigEndian(ms, 8))
}

func randomUUID(r *rand.Rand, version byte) Value {
	b := randomBytes(r, 16)
	if r.IntN(2) == 0 {
		clear(b[:8])
	}
	b[6] = b[6]&0x0F | version<<4
	s := fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
	return bare(Pick(r, s, strings.ToUpper(s)), b)
}

func randomNative(r *rand.Rand, name string) Value {
	switch name {
	case "ascii":
		return randomText(r, "a", "B", "'", " ", "?", "--", ";", `"`)
	case "text", "varchar":
		return randomText(r, "a", "é", "\uFF5E", "😀", "'", ":x", "/*", "$$", `\`, "\n", ")")
	case "blob":
		b := randomBytes(r, 1+r.IntN(20))
		return Value{fmt.Sprintf(Pick(r, "0x%x", "0X%X"), b), fmt.Sprintf(`"0x%x"`, b), b}
	case "boolean":
		return Pick(r, Value{"true", "true", []byte{1}}, Value{"FALSE", "false", []byte{0}}, bare("True", []byte{1}), bare("false", []byte{0}))
	case "tinyint":
		return randomInteger(r, 1)
	case "smallint":
		return randomInteger(r, 2)
	case "int":
		return randomInteger(r, 4)
	case "bigint", "counter":
		return randomInteger(r, 8)
	case "varint":
		n, b := randomVarint(r)
		return bare(n.String(), b)
	case "decimal":
		n, b := randomVarint(r)
		scale := r.Int64N(7) - 3
		s := fmt.Sprintf("%ve%d", n, -scale)
		if scale > 0 {
			s = new(big.Rat).SetFrac(n, big.NewInt(int64(math.Pow10(int(scale))))).FloatString(int(scale))
		}
		return bare(s, append(bigEndian(scale, 4), b...))
	case "float":
		return randomFloat(r, 4)
	case "double":
		return randomFloat(r, 8)
	case "timestamp":
		return randomTimestamp(r)
	case "date":
		days := r.Int64N(80000) - 40000
		return quoted(Pick(r, time.Unix(days*86400, 0).UTC().Format(time.DateOnly), fmt.Sprint(days+1<<31)), bigEndian(days+1<<31, 4))
	case "time":
		unit := Pick[int64](r, 1, 1e6, 1e9)
		ns := r.Int64N(int64(24*time.Hour)) / unit * unit
		return quoted(time.Unix(0, ns).UTC().Format("15:04:05.999999999"), bigEndian(ns, 8))
	case "uuid":
		return randomUUID(r, Pick[byte](r, 1, 1, 4, 4, 7, 15))
	case "timeuuid":
		return randomUUID(r, 1)
	case "inet":
		b := randomBytes(r, Pick(r, 4, 16))
		b[0] |= 1
		address, _ := netip.AddrFromSlice(b)
		return quoted(Pick(r, address.String(), address.StringExpanded()), b)
	}
	panic("no values of type " + name)
}
