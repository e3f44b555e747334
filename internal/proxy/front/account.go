package front

import (
	"github.com/portside-db/portside/internal/latency"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/tracing"
)

// Stats counts the requests that a front has completed.
type Stats struct {
	ReadsOneRound, ReadsWaited, ReadsOrdered uint64
	WritesSimple, WritesOrdered              uint64
	ReadsUnguarded, WritesUnguarded          uint64
	Failures                                 uint64
	ReadTime, WriteTime                      latency.Histogram
	// Lag counts reads at the frontier by how far that was behind the clock.
	Lag latency.Histogram
}

var modeNames = [...]string{Port: "port", Simple: "simple", Eiger: "eiger", EigerPS: "eiger-ps"}

// Stats returns the front's counts so far.
func (f *Front) Stats() Stats { return f.stats }

// CountUnguarded is for a transaction with a step that is outside the guarantee.
func (f *Front) CountUnguarded() { f.stats.WritesUnguarded++ }

func (f *Front) openAccount(t *Txn) {
	if t.began = f.cfg.Now(); t.Operation != "" {
		t.span = f.cfg.Tracer.Begin(t.Operation, t.TraceParent)
	}
}

// closeAccount counts a request by the path that it took, and ends its span.
func (f *Front) closeAccount(t *Txn) {
	s, writes := &f.stats, t.Writes()
	var (
		counter *uint64
		path    string
	)
	switch {
	case len(t.Pieces) == 0:
	case t.Status == protocol.Refused || t.Status == protocol.Unknown:
		counter = &s.Failures
	case t.Unguarded && writes:
		counter, path = &s.WritesUnguarded, "unguarded"
	case t.Unguarded:
		counter, path = &s.ReadsUnguarded, "unguarded"
	case writes && t.ordered:
		counter, path = &s.WritesOrdered, "ordered"
	case writes:
		counter, path = &s.WritesSimple, "simple"
	case t.Pieces[0].Op.Watch:
	case t.ordered:
		counter, path = &s.ReadsOrdered, "ordered"
	case t.waited:
		counter, path = &s.ReadsWaited, "waited"
	default:
		counter, path = &s.ReadsOneRound, "one_round"
	}
	if counter != nil {
		*counter++
		if took := f.cfg.Now().Sub(t.began); writes {
			s.WriteTime.Add(took)
		} else {
			s.ReadTime.Add(took)
		}
	}
	if t.span == nil {
		return
	}
	of := tracing.Summary{Mode: modeNames[f.cfg.Mode], Path: path, Stamp: uint64(t.Stamp), Rounds: t.rounds, WindowHits: t.windowHits}
	for i := range t.Pieces {
		of.Keys += len(t.Pieces[i].Op.Keys)
	}
	t.span.Describe(of)
	t.span.End(t.Status.Failure())
}
