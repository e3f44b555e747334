package cqltype

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
)

var userTypes = map[string]UserType{
	"pair":     {Fields: []string{"a", "b"}, Types: []string{"int", "text"}},
	"Odd, <T>": {Fields: []string{"Big", "s"}, Types: []string{"int", "frozen<set<int>>"}},
}

const createOdd = `CREATE TYPE "Odd, <T>" ("Big" int, s frozen<set<int>>)`

// spellings lists, by type, terms that Eval must know and terms that it must
// leave to the store. "?" followed by hex digits is a bound value.
var spellings = []struct{ typ, known, unknown string }{
	{"ascii", `'' | $$a'b$$ | blobAsAscii(0x41)`, `'é' | ?80 | 1`},
	{
		"text", `'' | ? | (text)'a' | (varchar)'a' | ('a') | blob_as_varchar(0x41) | fromJson('"\ud83d\ude00\u0000"') | '` + "\uFFFD'",
		`?ff | ?eda080 | fromJson('"\ud83d"') | fromJson('1') | 'a' + 'b' | toJson(1) | other.blobastext(0x41)`,
	},
	{
		"blob", `0x | intAsBlob(-2) | text_as_blob('é') | bigintAsBlob(1) | timestampAsBlob('2020-01-01 00:00Z') | varintAsBlob(128) | intAsBlob(blobAsInt(0x00000007))`,
		`0x1 | 'a' | (int)1 | blobAsInt(0x00000001)`,
	},
	{"boolean", `tRuE | ?02 | ? | fromJson('"TRUE"')`, `1 | 'true' | ?0000 | fromJson('1')`},
	{"tinyint", `-128 | 007 | -0`, `128 | ? | 1.0`},
	{"smallint", `32767 | blobAsSmallint(0x0102)`, `32768 | ?01`},
	{
		"int", `(int)1 | (1) | ? | blobAsInt(0xFFFFFFFF) | from_json(' 12 ') | fromJson('"012"') | fromJson('-0')`,
		`1 + 1 | '1' | 2147483648 | ?01 | blobAsInt(0x01) | fromJson('1e2') | fromJson('1 2') | fromJson('""')`,
	},
	{"bigint", `-9223372036854775808 | fromJson('9007199254740993')`, `(int)1 | blobAsInt(0x00000001) | toUnixTimestamp(now())`},
	{
		"varint", `0 | -0 | 127 | 128 | -128 | -129 | 255 | -32768 | 00256 | ?0001 | ?ffff | ? | fromJson('-9223372036854775808')`,
		`1e3 | (int)1 | fromJson('18446744073709551616') | blobAsVarint(0x0001)`,
	},
	{
		"decimal", `1 | 1.0 | 1.00 | 1. | -0.0 | 1E3 | 1.5e-3 | 1e+2 | -0.05 | 1e300 | 1e-300 | ?000000010001 | ? | fromJson('10') | fromJson('"1.10"')`,
		`NaN | fromJson('1.10') | ?00000001 | 1e9999999999`,
	},
	{
		"float", `-0 | 0.1 | 16777217 | 1e-45 | 1e-60 | nan | -infinity | ?ffc00001 | ? | fromJson('0.1') | fromJson('-0.0') | fromJson('16777217')`,
		`-NaN | 1e39 | 1.00000017881393432617187499 | fromJson('-0') | fromJson('"0x1p3"')`,
	},
	{
		"double", `-0 | 1. | 4.9e-324 | 2.2250738585072011e-308 | 9007199254740993 | NaN | fromJson('1.5E10') | fromJson('"1e300"')`,
		`1e400 | fromJson('0.30000000000000004') | fromJson('1e300')`,
	},
	{
		"timestamp", `-1 | '-1' | '20200101' | ? | '2011-02-03+0000' | '2011-02-03Z' | '2011-02-03 -08' | '2011-02-03 04:05+01' | '2011-02-03T04:05:06.7Z' | ` +
			`'2011-02-03 04:05:06.07 +01:30' | '2011-02-03 04:05:06 UTC' | '2011-02-03 04:05 GMT' | '2011-02-03 04:05 Z' | '1583-01-01 00:00-0030' | '9999-12-31 23:59:59.999Z'`,
		`'2011-02-03' | '2011-02-03 04:05:06' | 'now' | '' | '2011-02-30Z' | '2011-02-03 24:00Z' | '2011-02-03 04:05 PST' | '2011-02-03 04:05:06.0001Z' | '1500-01-01Z' | currentTimestamp()`,
	},
	{"date", `0 | 4294967295 | '20200101' | '2000-02-29' | '1969-12-31'`, `-1 | 4294967296 | '1900-02-29' | '2020-1-1' | fromJson('1') | ?`},
	{"time", `0 | '86399999999999' | '1:2:3' | '00:00:00.1' | '23:59:59.999999999'`, `-1 | 86400000000000 | '24:00:00' | '01:02' | ?ffffffffffffffff`},
	{"uuid", `00000000-0000-0000-0000-000000000000 | ?`, `uuid() | now() | '00000000-0000-0000-0000-000000000000' | fromJson('"1-1-1-1-1"')`},
	{"timeuuid", `ffffffff-ffff-1fff-ffff-ffffffffffff | ?`, `now() | minTimeuuid(0) | 00000000-0000-4000-0000-000000000000`},
	{"inet", `'::' | '::1.2.3.4' | '0.0.0.0' | ?00000000000000000000ffff01020304 | ?`, `'localhost' | '::ffff:1.2.3.4' | '1.2.3' | '01.2.3.4' | 'fe80::1%1' | ?01`},
	{"frozen<list<varint>>", `[] | [2, 1, 1] | (frozen<list<varint>>)[1] | ?00000000`, `[null] | {1} | ?00000001000000020001 | ?0000000100000000 | ?0000000000 | ?7fffffff | ? | fromJson('"[1]"')`},
	{"frozen<set<decimal>>", `{} | {10, 9.5, -1e1, 10} | fromJson('["2.0",1]')`, `{1.0, 1.00} | {null} | [1]`},
	{"frozen<set<frozen<set<int>>>>", `{{2, 1}, {}, {1, 2}, {-1}} | fromJson('[[2,1],[0]]')`, `?00000001000000140000000200000004000000020000000400000001`},
	{"frozen<map<frozen<list<int>>, text>>", `{} | {[2]: 'a', [1, 3]: ''} | fromJson('{"[2]":"a","[-1]":"b"}')`, `{[1]: 'a', [1]: 'b'} | {[1]: null} | fromJson('{"[1]":"a","[1]":"b"}')`},
	{"frozen<map<decimal, boolean>>", `{1: true} | fromJson('{"1.10":true,"-2":"false"}')`, `?00000001000000050000000001` + `0000000102`},
	{"frozen<tuple<int, text>>", `(1, null) | (1, '') | (null, 'a') | (null, null) | ?0000000400000001 | fromJson('[1,null]')`, `(1) | (1, 'a', 2) | ?00000004 | ?fffffffe | fromJson('[1]')`},
	{"frozen<pair>", `{b: 'x'} | {b: 'x', a: 1} | (frozen<pair>){a: 1} | ?0000000400000001 | fromJson('{"A":1}') | fromJson('{}')`, `{c: 1} | {a: 1, a: 2} | (1, 'a') | fromJson('{"a":1,"A":2}')`},
	{`frozen<"Odd, <T>">`, `{"Big": 1, s: {2, 1}} | {s: {}} | ?0000000400000001 | fromJson('{"\"Big\"":1}')`, `{big: 1} | ?ffffffff000000140000000200000004000000020000000400000001`},
	{"vector<text, 2>", `['` + strings.Repeat("a", 200) + `', 'b'] | ['b', 'a'] | ['aa', 'b'] | ?01610162`, `['a'] | ['a', null] | ?8001610162`},
	{"vector<int, 2>", `[-1, 2] | [1, -2] | [1, 2] | fromJson('[0,0]')`, `[1, 2, 3] | ?00000001`},
	{"vector<timestamp, 1>", `[-1] | [1]`, `[]`},
	{"vector<inet, 1>", `['::1'] | ['1.2.3.4']`, `?0101`},
}

// spelled is a term with its bound values.
type spelled struct {
	text  string
	bound [][]byte
}

func splitSpellings(t testing.TB, list string) []spelled {
	var all []spelled
	for text := range strings.SplitSeq(list, " | ") {
		s := spelled{text: text}
		if digits, isBound := strings.CutPrefix(text, "?"); isBound {
			value, err := hex.AppendDecode([]byte{}, []byte(digits))
			if err != nil {
				t.Fatal(err)
			}
			s = spelled{"?", [][]byte{value}}
		}
		all = append(all, s)
	}
	return all
}

func (s spelled) eval(typ *Type) ([]byte, error) {
	parsed, err := statement.Parse("INSERT INTO t (k) VALUES (" + s.text + ")")
	if err != nil {
		return nil, err
	}
	if len(parsed.Assignments) == 0 || parsed.Assignments[0].Value == nil {
		return nil, errUnsure
	}
	return typ.Eval(parsed.Assignments[0].Value, s.bound)
}

func TestEvalKnowsOnlyWhatIsCertain(t *testing.T) {
	for _, c := range spellings {
		typ := Parse(c.typ, userTypes)
		for _, s := range splitSpellings(t, c.known) {
			if value, err := s.eval(typ); err != nil || value == nil {
				t.Errorf("%s %s %x: got %x, %v", c.typ, s.text, s.bound, value, err)
			}
		}
		for _, s := range splitSpellings(t, c.unknown) {
			if value, err := s.eval(typ); err == nil {
				t.Errorf("%s %s %x: got %x, want an error", c.typ, s.text, s.bound, value)
			}
		}
	}
}
