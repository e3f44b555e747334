package statement

import "testing"

func TestTerms(t *testing.T) {
	for text, want := range map[string]string{
		`''`: `string`, `'a''b"'`: `string:a'b"`, `''''`: `string:'`, `$$a'$b$$`: `string:a'$b`, `$$$$`: `string`,
		`007`: `int:007`, `-1`: `int:-1`, `1.`: `float:1.`, `-1.5E-3`: `float:-1.5E-3`, `1e5`: `float:1e5`,
		`NaN`: `float:NaN`, `-Infinity`: `float:-Infinity`, `- 1`: `other`, `- -NaN`: `other`, `-?`: `other`,
		`TRUE`: `bool:TRUE`, `NULL`: `null`, `0x`: `blob:0x`, `0XaB`: `blob:0XaB`,
		`12345678-1234-1234-1234-123456789abc`: `uuid:12345678-1234-1234-1234-123456789abc`,
		`ABCDEF12-1234-1234-1234-123456789abc`: `uuid:ABCDEF12-1234-1234-1234-123456789abc`,
		`1234567e-1234-1234-1234-123456789abc`: `uuid:1234567e-1234-1234-1234-123456789abc`,

		`-1y2MO3µs`: `duration:-1y2MO3µs`, `1m2ms`: `duration:1m2ms`, `P2W`: `duration:P2W`, `PT1M`: `duration:PT1M`,
		`-P1Y2DT3S`: `duration:-P1Y2DT3S`, `P0001-02-03T04:05:06`: `duration:P0001-02-03T04:05:06`,

		`[]`: `list`, `{}`: `set`, `{1, ?}`: `set(int:1 ?0)`, `(1)`: `tuple(int:1)`, `(now())`: `tuple(call:now)`,
		`{true: 1, :k: :v}`:  `map(bool:true int:1 ?0 ?1)`,
		`{A: [1], "B"::b}`:   `record[a B](list(int:1) ?0)`,
		`System.NOW()`:       `call:now`,
		`ks."F"(1, g(?))`:    `call:ks.F(int:1 call:g(?0))`,
		`(ks.u) {f: null}`:   `hint:ks.u(record[f](null))`,
		`(bigint)-1`:         `hint:bigint(int:-1)`,
		`(vector<int, 2>) ?`: `hint:vector<int, 2>(?0)`,
		`(set<list<int>>){}`: `hint:set<list<int>>(set)`,
		`[1 + 2 * 3, 4]`:     `list(other int:4)`,
		`now()-1d`:           `other`,
		`CAST(? AS int)`:     `other`,
	} {
		if got := showTerm(mustParse(t, "SELECT * FROM t WHERE k = "+text).Where[0].Value); got != want {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}
