package scylla

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/protocol"
)

// Connection is what the adapter needs to know of a client's connection.
type Connection struct {
	Session
	// Self is the address at which the client reached this sidecar.
	Self netip.AddrPort
	// told has, for statements whose table has changed, the revision that the client has heard of.
	told map[[idBytes]byte]uint32
}

// exchange is one request of a client, on its way to a response.
type exchange struct {
	*Adapter
	// roster is the one in force when the request came.
	roster  *Roster
	conn    *Connection
	session Session
	// req has its prepared statements by text, and texts has each one parsed.
	req   *cql.Request
	texts []*parsed
	done  func(cql.Response)
	// reloaded lists the keyspaces that were read anew for this request.
	reloaded []string
}

// Execute serves a client's request, and calls done once, perhaps before it returns.
func (a *Adapter) Execute(conn *Connection, req *cql.Request, done func(cql.Response)) {
	x := &exchange{Adapter: a, roster: a.roster, conn: conn, session: conn.Session, req: req, done: done}
	if req.Opcode == cql.OpPrepare {
		x.prepare()
		return
	}
	x.texts = make([]*parsed, len(req.Statements))
	for i := range req.Statements {
		s := &req.Statements[i]
		if s.ID == nil {
			x.texts[i] = a.parse(source{conn.Keyspace, s.Text}, len(s.Values) > 0)
			continue
		}
		if x.texts[i] = x.findPrepared(s.ID); x.texts[i] == nil {
			done(cql.Unprepared(s.ID))
			return
		}
		s.Text, s.ID, s.Prepared = x.texts[i].qualified, nil, true
	}
	if req.Opcode == cql.OpExecute {
		x.session.Keyspace = x.texts[0].keyspace
	}
	x.dispatch()
}

func (x *exchange) dispatch() {
	if !x.schemaIsFresh() {
		return
	}
	x.leaveDroppedKeyspace(x.texts...)
	if x.req.Opcode == cql.OpBatch {
		x.write()
		return
	}
	p := x.texts[0]
	if p.stmt == nil {
		x.notUnderstood()
		return
	}
	switch s := p.stmt; s.Kind {
	case statement.Select:
		x.read()
	case statement.Use:
		// A pooled connection must keep its keyspace, so this goes to one that has it.
		x.session.Keyspace = s.Keyspace
		x.forward(true, x.done)
	case statement.Harmless:
		x.awaitSchemaBeforeAnswer()
		x.forward(false, x.done)
	case statement.Reshape:
		x.awaitSchemaBeforeAnswer()
		x.barrier(true, prefixOf(p.keyspaceOf(s), s.Table))
	default:
		x.write()
	}
}

// notUnderstood treats a statement as one that may write anything.
func (x *exchange) notUnderstood() {
	if statement.Mentions(x.texts[0].text, "use", "local", "peers", "peers_v2", "client_routes") {
		// It could switch a pooled connection or reveal the nodes. If it is
		// simply wrong, preparing it gets the store's own words for that.
		x.req = &cql.Request{Opcode: cql.OpPrepare, Statements: []cql.Statement{{Text: x.texts[0].text}}}
		x.forward(true, func(resp cql.Response) {
			if resp.Opcode != cql.OpError {
				resp = refusal("the statement is not understood, and may concern the connection or the nodes")
			}
			x.done(resp)
		})
		return
	}
	x.awaitSchemaBeforeAnswer()
	x.barrier(true, []byte{})
}

// forward sends the request to the store as it is, past the owners.
func (x *exchange) forward(readsOnly bool, done func(cql.Response)) {
	x.cluster.Do(x.session, x.req, cluster.Route{}, readsOnly, func(resp cql.Response, err error) {
		switch {
		case err == nil:
		case readsOnly || errors.Is(err, cluster.ErrNotSent):
			resp = Unavailable(err.Error())
		default:
			resp = unknownOutcome(err.Error(), x.req.Consistency)
		}
		done(resp)
	})
}

// barrier runs the request while every owner holds all keys under the prefixes.
func (x *exchange) barrier(writes bool, prefixes ...[]byte) {
	if x.roster.Simple {
		x.forward(!writes, x.done)
		return
	}
	x.stats.Barriers++
	x.raiseConsistency(writes, 0)
	pieces := make([]protocol.Piece, x.roster.Owners)
	for owner := range pieces {
		pieces[owner] = protocol.Piece{Owner: owner, Op: protocol.Op{
			Keys: prefixes, Barrier: true, Write: writes, Leads: owner == 0, Follows: owner > 0,
		}}
	}
	pieces[0].Op.Body = (&task{session: x.session, stamped: writes, lightweight: x.lightweight(), queries: []query{{request: x.req}}}).encode()
	x.submit(&protocol.Txn{Pieces: pieces}, func(responses []cql.Response) { x.done(responses[0]) })
}

func (x *exchange) lightweight() bool {
	return slices.ContainsFunc(x.texts, func(p *parsed) bool { return p.stmt != nil && p.stmt.Conditional })
}

// raiseConsistency makes reads and writes overlap in at least one replica.
func (x *exchange) raiseConsistency(writes bool, quorum int) {
	level := x.req.Consistency
	tooFew := level == cql.One || level == cql.LocalOne || level == cql.Any && writes ||
		(level == cql.Two || level == cql.Three) && int(level) < quorum
	if tooFew && !x.roster.Simple {
		x.req.Consistency = cql.LocalQuorum
	}
}

var operations = map[statement.Kind]string{
	statement.Select: "SELECT", statement.Insert: "INSERT", statement.Update: "UPDATE", statement.Delete: "DELETE", statement.Batch: "BATCH",
}

func (x *exchange) operation() string {
	switch {
	case x.req.Opcode == cql.OpBatch:
		return "BATCH"
	case x.texts[0].stmt == nil:
		return "CQL"
	}
	return cmp.Or(operations[x.texts[0].stmt.Kind], "CQL")
}

// submit carries out t and hands on the store's responses, in the order of its
// pieces. If there are none, it answers the client itself.
func (x *exchange) submit(t *protocol.Txn, then func([]cql.Response)) {
	t.Operation, t.TraceParent = x.operation(), cql.PayloadValue(x.req.Payload, "traceparent")
	x.roster.Do(t, func() {
		var (
			responses []cql.Response
			err       error
		)
		for i := 0; i < len(t.Pieces) && err == nil && t.Status == protocol.OK; i++ {
			responses, err = appendResponses(responses, t.Pieces[i].Result.Body)
		}
		switch {
		case t.Status == protocol.Unknown && t.Writes():
			x.done(unknownOutcome(t.Cause, x.req.Consistency))
		case t.Status != protocol.OK:
			x.done(Unavailable(t.Cause))
		case err != nil || len(responses) == 0:
			x.done(cql.Error(cql.CodeServer, "portside: an owner's answer is malformed"))
		default:
			then(responses)
		}
	})
}
