package statement

import (
	"strings"
	"testing"
)

func FuzzParse(f *testing.F) {
	for _, c := range statements {
		f.Add(c.text)
	}
	for _, text := range refused {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var spaced strings.Builder
		questionMarks := 0
		for token := scan(text, 0); token.kind != endToken; token = scan(text, token.End) {
			if token.End <= token.Start {
				t.Fatalf("an empty token at %d", token.Start)
			}
			if text[token.Start:token.End] == "?" {
				questionMarks++
			}
			spaced.WriteString(text[token.Start:token.End] + " /* ? */ ")
		}
		s, err := Parse(text)
		if err != nil {
			return
		}
		end := 0
		for _, m := range s.Markers {
			end = checkSpan(t, text, m.Span, end)
			if m.Name == "" {
				questionMarks--
			}
		}
		if questionMarks != 0 {
			t.Errorf("%d question marks are not among the markers", questionMarks)
		}
		end = checkStatement(t, text, s, len(s.Markers), 0)
		for _, child := range s.Children {
			end = checkStatement(t, text, child, len(s.Markers), end)
		}
		if again, err := Parse(spaced.String()); err != nil || again.Kind != s.Kind || again.Table != s.Table || len(again.Markers) != len(s.Markers) {
			t.Errorf("comments between the tokens change the result: %+v, %v", again, err)
		}
	})
}

func checkSpan(t *testing.T, text string, s Span, after int) int {
	if s.Start < after || s.End <= s.Start || s.End > len(text) {
		t.Fatalf("span %v is not between %d and %d", s, after, len(text))
	}
	return s.End
}

func checkStatement(t *testing.T, text string, s *Statement, markers, end int) int {
	if s.Table != "" {
		end = checkSpan(t, text, Span{s.NameStart, s.NameStart + 1}, max(end, s.SelectorsEnd))
		if !Mentions(text, s.Table) {
			t.Errorf("table %q is not mentioned", s.Table)
		}
	} else if s.Kind <= Delete {
		t.Error("the statement has no table")
	}
	terms := []*Term{s.Limit, s.PerPartitionLimit, s.Document, s.Timestamp, s.TTL, s.Timeout}
	for _, r := range s.Where {
		end = checkSpan(t, text, r.Span, end)
		terms = append(terms, &r.Value)
	}
	for _, a := range s.Assignments {
		terms = append(terms, a.Value)
	}
	for i := 0; i < len(terms); i++ {
		if term := terms[i]; term != nil {
			if term.Kind > Hint || term.Kind == Bind && term.Marker >= markers {
				t.Errorf("term %+v, with %d markers", *term, markers)
			}
			for j := range term.Elements {
				terms = append(terms, &term.Elements[j])
			}
		}
	}
	return end
}
