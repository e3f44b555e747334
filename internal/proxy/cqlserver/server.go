// Package cqlserver is the listener that makes a front look like one CQL node.
package cqlserver

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"

	"github.com/portside-db/portside/internal/adapters/scylla"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/proxy/intake"
	"github.com/portside-db/portside/internal/proxyproto"
)

const (
	// maxOpenRequests bounds the unanswered requests of one connection.
	maxOpenRequests = 4096
	// maxHandshakeBytes bounds a frame from a client that has yet to be let in.
	maxHandshakeBytes = 64 << 10
)

// New returns an intake that speaks CQL.
func New(cfg intake.Config, adapter *scylla.Adapter) *intake.Intake {
	maxBytes := int(min(cfg.Limits.RequestBytes, cql.MaxBodyBytes))
	return intake.New(cfg, intake.Protocol{MaxOpen: maxOpenRequests, Refuse: refuseConnection, Speak: func(conn *intake.Conn) intake.Speaker {
		self, _ := netip.ParseAddrPort(conn.Local.String())
		return &client{adapter: adapter, conn: conn, maxBytes: maxBytes, session: scylla.Connection{Self: self}}
	}})
}

// refuseConnection answers the first frame, since drivers heed an error only on a stream of theirs.
func refuseConnection(input []byte, limit int) []byte {
	_, n, err := proxyproto.Cut(input)
	if input = input[n:]; n == 0 && err == nil || len(input) < cql.HeaderBytes {
		return nil
	}
	h, _, _, _ := cql.CutFrame(input, 0)
	if h.Version != cql.V3 {
		h.Version = cql.V4
	}
	resp := scylla.Unavailable(fmt.Sprintf("too many clients: limits.connections is %d", limit))
	return resp.AppendFrame(nil, h.Version, max(h.Stream, 0))
}

// Announce pushes a SCHEMA_CHANGE event to the clients that have asked for those.
// Other events are never passed on, since they name the real nodes.
func Announce(in *intake.Intake, event []byte) {
	in.Each(func(s intake.Speaker) {
		if c, ok := s.(*client); ok && c.wantsSchema {
			c.conn.Push(c.appendFrame(cql.EventStream, cql.Response{Opcode: cql.OpEvent, Body: forVersion(event, c.session.Version)}))
		}
	})
}

// forVersion words a version 4 event for version 3, which knows no functions.
func forVersion(event []byte, version byte) []byte {
	r := cql.Reader{Rest: event}
	kind, _, target, keyspace := r.Text(), r.Text(), r.Text(), r.Text()
	if version >= cql.V4 || target != "FUNCTION" && target != "AGGREGATE" {
		return event
	}
	return cql.AppendText(cql.AppendText(cql.AppendText(cql.AppendText(nil, kind), "UPDATED"), "KEYSPACE"), keyspace)
}

// client is one application connection.
type client struct {
	adapter *scylla.Adapter
	conn    *intake.Conn
	// maxBytes bounds a frame's body, also once it is decompressed.
	maxBytes int

	stage       stage
	session     scylla.Connection
	compression cql.Compression
	wantsSchema bool
}

func (c *client) Next(b []byte) int {
	if c.stage == opening && len(b) > 0 && proxyproto.Begins(b[0]) {
		return c.meetProxy(b)
	}
	limit := maxHandshakeBytes
	if c.stage == ready {
		limit = c.maxBytes
	}
	h, body, n, err := cql.CutFrame(b, limit)
	if n == 0 && err == nil {
		return 0
	}
	if c.stage == opening {
		if c.session.Version = cql.V4; h.Version == cql.V3 {
			c.session.Version = cql.V3
		}
	}
	if err == nil && h.Flags&cql.FlagCompressed != 0 {
		body, err = c.compression.Decompress(body, limit)
	} else {
		body = bytes.Clone(body)
	}
	if errors.Is(err, cql.ErrTooLarge) && limit == c.maxBytes && limit < cql.MaxBodyBytes {
		err = fmt.Errorf("%w (limits.request_bytes)", err)
	}
	size := len(body)
	c.conn.Begin(size)
	answer := func(resp cql.Response) { c.conn.Answer(c.appendFrame(max(h.Stream, 0), resp), size) }
	switch {
	case n == 0:
		answer(protocolError(err.Error()))
		c.conn.Finish() // Where the next frame would begin is anyone's guess.
	case err != nil:
		answer(protocolError(err.Error()))
	case h.Response || h.Stream < 0:
		answer(protocolError("the frame is not a request"))
	case h.Version != c.session.Version:
		answer(protocolError("the frame's protocol version is not that of STARTUP"))
	case c.stage == ready && carriesStatements(h.Opcode):
		c.execute(h, body, answer)
	default:
		c.converse(h, body, answer)
	}
	return n
}

func carriesStatements(op cql.Opcode) bool {
	return op == cql.OpQuery || op == cql.OpPrepare || op == cql.OpExecute || op == cql.OpBatch
}

func (c *client) execute(h cql.Header, body []byte, answer func(cql.Response)) {
	req, err := cql.ParseRequest(h, body)
	if err != nil {
		answer(protocolError(err.Error()))
		return
	}
	if err := c.adapter.Admit(req, c.maxBytes); err != nil {
		answer(cql.Error(cql.CodeInvalid, "portside: "+err.Error()))
		return
	}
	c.adapter.Execute(&c.session, req, func(resp cql.Response) {
		if resp.Kind() == cql.KindSetKeyspace {
			c.session.Keyspace = (&cql.Reader{Rest: resp.Body[4:]}).Text()
		}
		answer(resp)
	})
}

func (c *client) appendFrame(stream int16, resp cql.Response) []byte {
	out := c.conn.Output()
	return c.compression.CompressFrame(resp.AppendFrame(out, c.session.Version, stream), len(out))
}

func protocolError(message string) cql.Response { return cql.Error(cql.CodeProtocol, message) }
