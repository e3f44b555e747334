package cqlserver

import (
	"fmt"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/proxyproto"
)

// stage is how far a connection's handshake has come.
type stage uint8

const (
	opening stage = iota
	// challenged: the client has been asked for credentials.
	challenged
	// verifying: the store is judging them.
	verifying
	ready
)

// meetProxy takes the address that a proxy's client dialled for the sidecar's own.
// Told the real one, a driver would go around the proxy.
func (c *client) meetProxy(b []byte) int {
	dialled, n, err := proxyproto.Cut(b)
	if err != nil {
		c.session.Version = cql.V4
		c.conn.Begin(0)
		c.conn.Answer(c.appendFrame(0, protocolError(err.Error())), 0)
		c.conn.Finish()
	} else if dialled.IsValid() {
		c.session.Self = dialled
	}
	return n
}

// converse answers the messages that are about the connection itself.
func (c *client) converse(h cql.Header, body []byte, answer func(cql.Response)) {
	r := &cql.Reader{Rest: body}
	if h.Flags&cql.FlagPayload != 0 {
		r.Payload()
	}
	switch {
	case h.Opcode == cql.OpOptions:
		answer(c.supported())
	case h.Opcode == cql.OpStartup && c.stage == opening:
		answer(c.startup(r))
	case h.Opcode == cql.OpAuthResponse && c.stage == challenged:
		c.authenticate(r, answer)
	case h.Opcode == cql.OpRegister && c.stage == ready:
		answer(c.register(r))
	default:
		expected := [...]string{opening: "STARTUP", challenged: "AUTH_RESPONSE", verifying: "no message", ready: "a statement"}
		answer(protocolError(fmt.Sprintf("unexpected opcode 0x%02X: expecting %s", byte(h.Opcode), expected[c.stage])))
	}
}

// supported is made here, since the store's own would invite drivers to dial its
// shards, or to use frames that the sidecar does not know.
func (c *client) supported() cql.Response {
	body := cql.AppendShort(nil, 3)
	body = cql.AppendTextList(cql.AppendText(body, "CQL_VERSION"), c.adapter.CQLVersion())
	body = cql.AppendTextList(cql.AppendText(body, "COMPRESSION"), string(cql.LZ4), string(cql.Snappy))
	body = cql.AppendTextList(cql.AppendText(body, "PROTOCOL_VERSIONS"), "3/v3", "4/v4")
	return cql.Response{Opcode: cql.OpSupported, Body: body}
}

// startup reads only the compression. No option reaches the store.
func (c *client) startup(r *cql.Reader) cql.Response {
	compression := cql.Compression(strings.ToLower(r.TextMap()["COMPRESSION"]))
	if r.Err != nil {
		return protocolError(r.Err.Error())
	}
	if compression != "" && compression != cql.LZ4 && compression != cql.Snappy {
		return protocolError(fmt.Sprintf("unknown compression %.40q: use lz4 or snappy", compression))
	}
	if err := c.adapter.Err(); err != nil {
		return scylla.Unavailable(err.Error())
	}
	c.compression = compression
	if authenticator := c.adapter.Authenticator(); authenticator != "" {
		c.stage = challenged
		return cql.Response{Opcode: cql.OpAuthenticate, Body: cql.AppendText(nil, authenticator)}
	}
	c.stage = ready
	return cql.Response{Opcode: cql.OpReady}
}

func (c *client) authenticate(r *cql.Reader, answer func(cql.Response)) {
	token := string(r.Bytes())
	if r.Err != nil {
		answer(protocolError(r.Err.Error()))
		return
	}
	c.stage = verifying
	c.adapter.Authenticate(c.session.Version, token, func(resp cql.Response) {
		if c.stage = challenged; resp.Opcode == cql.OpAuthSuccess {
			c.stage, c.session.Token = ready, token
		}
		answer(resp)
	})
}

func (c *client) register(r *cql.Reader) cql.Response {
	events := r.TextList()
	if r.Err != nil {
		return protocolError(r.Err.Error())
	}
	c.wantsSchema = c.wantsSchema || slices.Contains(events, "SCHEMA_CHANGE")
	return cql.Response{Opcode: cql.OpReady}
}
