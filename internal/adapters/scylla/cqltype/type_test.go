package cqltype

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
)

func TestParse(t *testing.T) {
	for _, c := range []struct {
		spelling, name     string
		multiCell, ordered bool
	}{
		{"varchar", "text", false, true},
		{"counter", "counter", false, true},
		{"duration", "duration", false, false},
		{"list<int>", "list", true, true},
		{"frozen<map<text, frozen<set<int>>>>", "map", false, true},
		{"map<int, duration>", "map", true, false},
		{"tuple<int, pair>", "tuple", false, true},
		{"pair", "pair", true, true},
		{`frozen<"Odd, <T>">`, "Odd, <T>", false, true},
		{"vector<float, 3>", "vector", false, true},
		{"vector<smallint, 3>", "vector", false, false},
		{"missing", "missing", true, false},
		{"frozen<missing>", "missing", false, false},
		{"list<int", "list<int", false, false},
	} {
		typ := Parse(c.spelling, userTypes)
		if typ.Name() != c.name || typ.MultiCell() != c.multiCell || typ.Ordered() != c.ordered {
			t.Errorf("got %q, %v, %v; want %+v", typ.Name(), typ.MultiCell(), typ.Ordered(), c)
		}
	}
}

func TestUserTypeThatContainsItselfIsOpaque(t *testing.T) {
	if Parse("loop", map[string]UserType{"loop": {Fields: []string{"a", "b"}, Types: []string{"loop", "loop"}}}).Ordered() {
		t.Error("it claims an order")
	}
}

var marker = &statement.Term{Kind: statement.Bind}

func TestNullUnsetAndMissingValues(t *testing.T) {
	for _, c := range spellings {
		typ := Parse(c.typ, userTypes)
		for _, s := range []spelled{{text: "null"}, {"?", [][]byte{nil}}, {text: "fromJson('null')"}, {"fromJson(?)", [][]byte{nil}}} {
			if value, err := s.eval(typ); value != nil || err != nil {
				t.Errorf("%s %s: got %x, %v; want null", c.typ, s.text, value, err)
			}
		}
		for _, bound := range [][][]byte{nil, {cql.Unset()}} {
			if value, err := typ.Eval(marker, bound); err == nil {
				t.Errorf("%s: got %x without a value", c.typ, value)
			}
		}
	}
}

func TestElementsOfAListOfTuples(t *testing.T) {
	row := TupleOf(Parse("tinyint", nil), textType)
	value, err := spelled{"[(1, ?), (2, null)]", [][]byte{[]byte("a")}}.eval(ListOf(row))
	if err != nil {
		t.Fatal(err)
	}
	tuples, err := ListOf(row).Elements(value)
	if err != nil || len(tuples) != 2 || !bytes.Equal(List(tuples), value) {
		t.Fatalf("%x splits into %x, %v", value, tuples, err)
	}
	for i, want := range [][][]byte{{{1}, {'a'}}, {{2}, nil}} {
		if got, err := row.Elements(tuples[i]); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %x, %v; want %x", got, err, want)
		}
	}
}

func TestBoundValuesAllocateNothing(t *testing.T) {
	for _, c := range spellings {
		typ := Parse(c.typ, userTypes)
		value, _ := splitSpellings(t, c.known)[0].eval(typ)
		bound, in, inList := [][]byte{value}, [][]byte{List([][]byte{value, value})}, ListOf(typ)
		if n := testing.AllocsPerRun(10, func() {
			_, err := typ.Eval(marker, bound)
			if _, listErr := inList.Eval(marker, in); err != nil || listErr != nil {
				t.Errorf("%s: %v, %v", c.typ, err, listErr)
			}
			Token(value)
		}); n > 0 {
			t.Errorf("%s: %v allocations", c.typ, n)
		}
	}
}
