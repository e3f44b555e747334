package scylla

import (
	"cmp"
	"crypto/sha256"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
)

const idBytes = 16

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
	return []edit{insertion(s.NameStart, statement.Quote(p.keyspace)+".")}
}
