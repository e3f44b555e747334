package owner

import "github.com/portside-db/portside/internal/protocol"

// Calls to the store go through here, so that a traced request gets a span for each.

// traced returns done, after the end of a span if op has one.
func traced(op *protocol.Op, what string, done func(protocol.Result)) func(protocol.Result) {
	if op.Span == nil {
		return done
	}
	span := op.Span.Store(what, len(op.Keys))
	return func(r protocol.Result) {
		span.End(r.Status.Failure())
		done(r)
	}
}

func tracedTurn(turn *protocol.Turn, what string, done func()) func() {
	for i, op := range turn.Ops {
		if op.Span != nil {
			then := done
			end := traced(op, what, func(protocol.Result) { then() })
			done = func() { end(turn.Results[i]) }
		}
	}
	return done
}

func (o *Owner) readStore(op *protocol.Op, done func(protocol.Result)) {
	o.store.Read(op, traced(op, "read", done))
}

func (o *Owner) writeStore(turn *protocol.Turn, done func()) {
	o.store.Write(turn, tracedTurn(turn, "write", done))
}

func (o *Owner) checkStore(turn *protocol.Turn, done func()) {
	o.store.Check(turn, tracedTurn(turn, "check", done))
}
