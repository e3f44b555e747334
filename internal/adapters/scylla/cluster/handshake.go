package cluster

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/loop"
)

const maxHandshakeBytes = 1 << 20

// refusalError is an ERROR that the store gave during a handshake.
type refusalError struct{ response cql.Response }

func (e *refusalError) Error() string {
	_, message, _ := e.response.Failure()
	return "the store answered: " + message
}

// greeting is what a handshake found out.
type greeting struct {
	authenticator string
	// success is the AUTH_SUCCESS, if the store asked for a login.
	success cql.Response
}

// connect reaches a node, with TLS if that is configured.
func (c *Cluster) connect(ctx context.Context, addr string) (net.Conn, error) {
	plain, err := (&net.Dialer{Timeout: c.cfg.Timeout}).DialContext(ctx, "tcp", addr)
	if err != nil || c.cfg.TLS == nil {
		return plain, err
	}
	host, _, _ := net.SplitHostPort(addr)
	nc := tls.Client(plain, certs.ForHost(c.cfg.TLS, host))
	if err := loop.Greet(ctx, plain, c.patience, func(net.Conn) error { return nc.HandshakeContext(ctx) }); err != nil {
		return nil, fmt.Errorf("TLS handshake: %w", err)
	}
	return nc, nil
}

// dial opens a connection in the given session, registered for the given events.
func (c *Cluster) dial(ctx context.Context, addr string, s Session, events []string) (nc net.Conn, g greeting, err error) {
	if nc, err = c.connect(ctx, addr); err != nil {
		return nil, g, err
	}
	err = loop.Greet(ctx, nc, c.patience, func(nc net.Conn) error {
		h := handshake{nc, s.Version}
		if g, err = h.login(s.Token); err != nil {
			return err
		}
		if s.Keyspace != "" {
			use := cql.AppendLongText(nil, "USE "+statement.Quote(s.Keyspace))
			_, err = h.ask(cql.OpQuery, append(cql.AppendShort(use, int(cql.One)), 0), cql.OpResult)
		}
		if err == nil && events != nil {
			_, err = h.ask(cql.OpRegister, cql.AppendTextList(nil, events...), cql.OpReady)
		}
		return err
	})
	return nc, g, err
}

type handshake struct {
	nc      net.Conn
	version byte
}

func (h handshake) login(token string) (g greeting, err error) {
	options := cql.AppendShort(nil, 2)
	for _, s := range []string{"CQL_VERSION", "3.0.0", "DRIVER_NAME", "Portside"} {
		options = cql.AppendText(options, s)
	}
	resp, err := h.ask(cql.OpStartup, options, cql.OpReady, cql.OpAuthenticate)
	if err != nil || resp.Opcode == cql.OpReady {
		return g, err
	}
	r := cql.Reader{Rest: resp.Body}
	g.authenticator = r.Text()
	if token == "" {
		return g, &refusalError{cql.Error(cql.CodeBadCredentials, "a user name and a password are required")}
	}
	g.success, err = h.ask(cql.OpAuthResponse, cql.AppendLongText(nil, token), cql.OpAuthSuccess)
	return g, err
}

// ask reads no further than its reply, so that what follows is left for the loop.
func (h handshake) ask(op cql.Opcode, body []byte, want ...cql.Opcode) (cql.Response, error) {
	if _, err := h.nc.Write(cql.AppendFrame(nil, cql.Header{Version: h.version, Opcode: op}, body)); err != nil {
		return cql.Response{}, err
	}
	resp, err := h.read()
	// An event may overtake the reply to REGISTER. The first load covers it.
	for err == nil && resp.Opcode == cql.OpEvent {
		resp, err = h.read()
	}
	switch {
	case err != nil:
	case resp.Opcode == cql.OpError:
		err = &refusalError{resp}
	case resp.Opcode == cql.OpAuthChallenge:
		err = errors.New("the store wants a login of several steps, and only passwords are supported")
	case !slices.Contains(want, resp.Opcode):
		err = fmt.Errorf("it answered opcode 0x%02X with opcode 0x%02X", byte(op), byte(resp.Opcode))
	}
	return resp, err
}

func (h handshake) read() (cql.Response, error) {
	frame := make([]byte, cql.HeaderBytes)
	if _, err := io.ReadFull(h.nc, frame); err != nil {
		return cql.Response{}, err
	}
	header, _, _, err := cql.CutFrame(frame, maxHandshakeBytes)
	if err != nil || !header.Response {
		return cql.Response{}, fmt.Errorf("it does not speak CQL: it answered %q", frame)
	}
	body := make([]byte, binary.BigEndian.Uint32(frame[cql.HeaderBytes-4:]))
	if _, err := io.ReadFull(h.nc, body); err != nil {
		return cql.Response{}, err
	}
	return cql.ParseResponse(header, body)
}

// withoutAddress strips an error of a node's address, which clients must not learn.
func withoutAddress(err error) error {
	if dns := (*net.DNSError)(nil); errors.As(err, &dns) {
		return errors.New("look up its name: " + dns.Err)
	}
	if errors.As(err, new(x509.HostnameError)) {
		return errors.New("its TLS certificate is for another host; see tls.store.server_name")
	}
	if op := (*net.OpError)(nil); errors.As(err, &op) {
		return fmt.Errorf("%s: %w", op.Op, op.Err)
	}
	return err
}
