package statement

import (
	"slices"
	"strings"
	"testing"
)

func TestSelectors(t *testing.T) {
	for _, c := range []struct{ text, column, function, argument, names, functions string }{
		{text: `A`, column: "a", names: "a"},
		{text: `"A" AS b`, column: "A", names: "A"},
		{text: `count`, column: "count", names: "count"},
		{text: `cast`, column: "cast", names: "cast"},
		{text: `P1`, column: "p1", names: "p1"},
		{text: `P1Day`, column: "p1day", names: "p1day"},
		{text: `COUNT(*)`, function: "count", names: "count", functions: "count"},
		{text: `count(1) AS n`, function: "count", names: "count", functions: "count"},
		{text: `count(2)`, names: "count", functions: "count"},
		{text: `system.ttl(v)`, function: "ttl", argument: "v", names: "system ttl v", functions: "ttl"},
		{text: `ks.ttl(v)`, names: "ks ttl v", functions: "ttl"},
		{text: `ttl(m[1])`, names: "ttl m", functions: "ttl"},
		{text: `f(max(a), b)`, names: "f max a b", functions: "f max"},
		{text: `max(a) + 1`, names: "max a", functions: "max"},
		{text: `CAST(sum(a) AS text)`, names: "sum a text", functions: "sum"},
		{text: `u.f`, names: "u f"},
		{text: `s[1..2]`, names: "s"},
		{text: `s[1...]`, names: "s"},
		{text: `s[..:x]`, names: "s"},
		{text: `-a`, names: "a"},
		{text: `(a)`, names: "a"},
		{text: `(a) AS b`, names: "a"},
		{text: `(a < b, c)`},
		{text: `{a: [b]}`, names: "a b"},
	} {
		text := "SELECT first, " + c.text + " /* */ FROM t GROUP BY g(k)"
		s, err := Parse(text)
		if c.names == "" {
			if err == nil {
				t.Errorf("%s parsed", c.text)
			}
			continue
		}
		if err != nil {
			t.Fatalf("%s: %v", c.text, err)
		}
		got := s.Selectors[1]
		if !strings.HasSuffix(text[:s.SelectorsEnd], ", "+c.text) ||
			got.Column != c.column || got.Function != c.function || got.Argument != c.argument ||
			!slices.Equal(got.Names, strings.Fields(c.names)) || !slices.Equal(s.Functions, strings.Fields(c.functions)) {
			t.Errorf("%s: got %+v with functions %q", c.text, got, s.Functions)
		}
	}
}

func TestSpans(t *testing.T) {
	const text = `SELECT * FROM /* é */ ks . t WHERE ( k IN (?, : id) ) AND (a, b) > (1, 2) -- end`
	s := mustParse(t, text)
	var got []string
	for _, span := range []Span{
		{0, s.SelectorsEnd},
		{s.NameStart, s.Where[0].Start},
		s.Where[0].Span, s.Where[1].Span, s.Markers[0].Span, s.Markers[1].Span,
	} {
		got = append(got, text[span.Start:span.End])
	}
	if want := []string{"SELECT *", "ks . t WHERE ( ", "k IN (?, : id)", "(a, b) > (1, 2)", "?", ": id"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
