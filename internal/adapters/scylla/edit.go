package scylla

import (
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
)

// edit replaces a span of a text.
type edit struct {
	statement.Span
	with string
}

func insertion(at int, text string) edit { return edit{statement.Span{Start: at, End: at}, text} }

// applyEdits makes edits that do not overlap.
func applyEdits(text string, edits []edit) string {
	slices.SortStableFunc(edits, func(a, b edit) int { return a.Start - b.Start })
	var out strings.Builder
	done := 0
	for _, e := range edits {
		out.WriteString(text[done:e.Start])
		out.WriteString(e.with)
		done = e.End
	}
	return out.String() + text[done:]
}
