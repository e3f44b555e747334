package scylla

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
)

const (
	idBytes = 16
	// maxSearchedNames is how many names of markers are searched one by one, which needs no allocation.
	maxSearchedNames = 64
)

// source is a statement's text, and the keyspace in which it was given.
type source struct{ keyspace, text string }

// id is the prepared id that clients get. Unlike the store's own, it is the same
// on every sidecar and at every time.
func (s source) id() [idBytes]byte {
	sum := sha256.Sum256(append(cql.AppendText(nil, s.keyspace), s.text...))
	return [idBytes]byte(sum[:])
}

// parsed is what follows from a statement's text alone.
type parsed struct {
	source
	// stmt is nil if the text was not understood.
	stmt *statement.Statement
	// qualified is the text with a keyspace before each table that it reads or
	// writes, so that it means the same on any connection.
	qualified string
	// volatile is set if a write may call a function whose result changes.
	volatile bool
	// shape is that of a SELECT, for the table as it was last seen.
	shape *shape
}

func (p *parsed) bytes() int { return 512 + 8*len(p.text) }

// parse parses a text, and remembers the result if the text is likely to recur.
func (a *Adapter) parse(src source, recurs bool) *parsed {
	if recurs {
		if p, ok := a.parsed.get(src); ok {
			return p
		}
	}
	p := &parsed{source: src, qualified: src.text}
	if stmt, err := statement.Parse(src.text); err == nil {
		p.stmt = stmt
		p.volatile = stmt.Kind != statement.Select && statement.Mentions(src.text, "now", "uuid",
			"currenttimestamp", "currenttimeuuid", "currentdate", "currenttime", "current_timestamp", "current_timeuuid", "current_date", "current_time")
	}
	if recurs {
		var edits []edit
		for _, s := range p.parts() {
			edits = append(edits, p.qualify(s)...)
		}
		p.qualified = applyEdits(src.text, edits)
	}
	if recurs && len(src.text) <= maxPreparedBytes {
		a.parsed.put(src, p)
	}
	return p
}

// parts returns the reads or writes that the text consists of.
func (p *parsed) parts() []*statement.Statement {
	switch {
	case p.stmt == nil || p.stmt.Kind > statement.Batch:
		return nil
	case p.stmt.Kind == statement.Batch:
		return p.stmt.Children
	}
	return []*statement.Statement{p.stmt}
}

func (p *parsed) keyspaceOf(s *statement.Statement) string { return cmp.Or(s.Keyspace, p.keyspace) }

func (p *parsed) qualify(s *statement.Statement) []edit {
	if s.Keyspace != "" || p.keyspace == "" {
		return nil
	}
	return []edit{insertion(s.NameStart, quote(p.keyspace)+".")}
}

var errUnbound = errors.New("the values do not fit the markers")

// bind returns a value for each marker.
func (p *parsed) bind(values [][]byte, names []string) ([][]byte, error) {
	markers := p.stmt.Markers
	if names == nil && len(values) == len(markers) {
		return values, nil
	}
	var places map[string]int
	if len(markers)+len(names) > maxSearchedNames {
		places = map[string]int{}
		for at, name := range slices.Backward(names) {
			places[name] = at
		}
	}
	find := func(name string) int {
		if places == nil {
			return slices.Index(names, name)
		}
		if at, ok := places[name]; ok {
			return at
		}
		return -1
	}
	if names == nil {
		// ScyllaDB gives a name one value, however often it is used.
		for _, m := range markers {
			isNew := find(m.Name) < 0
			if isNew && places != nil {
				places[m.Name] = len(names)
			}
			if isNew || m.Name == "" {
				names = append(names, m.Name)
			}
		}
	}
	if len(names) != len(values) {
		return nil, errUnbound
	}
	bound, nextUnnamed := make([][]byte, len(markers)), 0
	for i, m := range markers {
		at := find(m.Name)
		if m.Name == "" && at >= 0 {
			at = nextUnnamed + slices.Index(names[nextUnnamed:], "")
			if at < nextUnnamed {
				return nil, errUnbound
			}
			nextUnnamed = at + 1
		}
		if at < 0 {
			return nil, errUnbound
		}
		bound[i] = values[at]
	}
	return bound, nil
}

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

func quote(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
