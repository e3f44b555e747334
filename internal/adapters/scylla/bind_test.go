package scylla

import (
	"bytes"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func TestValuesFindTheirMarkers(t *testing.T) {
	p := new(Adapter).parse(source{"ks", "UPDATE t SET a = :x, b = ?, c = :x WHERE k = ?"}, true)
	if want := `UPDATE "ks".t SET a = :x, b = ?, c = :x WHERE k = ?`; p.qualified != want {
		t.Errorf("qualified as %s", p.qualified)
	}
	for values, want := range map[string]string{
		"1234": "1234", // Cassandra: a value for each marker.
		"123":  "1213", // ScyllaDB: a value for each name.
		"12":   "",
	} {
		bound, err := p.bind(bytes.Split([]byte(values), nil), nil)
		if got := string(bytes.Join(bound, nil)); got != want || (err != nil) != (want == "") {
			t.Errorf("values %s bind as %q, %v; want %q", values, got, err, want)
		}
	}
}

func TestManyNamedMarkersBindAsFewDo(t *testing.T) {
	for _, n := range []int{2, 20_000} {
		var (
			terms, names []string
			values, want [][]byte
		)
		for i := range n {
			named, unnamed := []byte("n"+strconv.Itoa(i)), []byte(strconv.Itoa(i))
			terms, names = append(terms, ":"+string(named), "?", ":n0"), append(names, string(named), "")
			values, want = append(values, named, unnamed), append(want, named, unnamed, []byte("n0"))
		}
		p := new(Adapter).parse(source{text: "SELECT * FROM t WHERE k IN (" + strings.Join(terms, ",") + ")"}, false)
		for _, given := range [][]string{nil, names} {
			if bound, err := p.bind(values, given); err != nil || !slices.EqualFunc(bound, want, bytes.Equal) {
				t.Errorf("%d names, %d of them given, bind wrongly: %v", n, len(given), err)
			}
		}
	}
}
