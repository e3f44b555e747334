package certs_test

import (
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/testserver"
)

// forever outlasts a test, so whatever ends a handshake, it is not its timeout.
const forever = time.Hour

type port struct {
	net.Listener
	t      *testing.T
	client *tls.Config
}

func openPort(t *testing.T, timeout time.Duration, places int) port {
	plain, err := net.Listen("tcp", net.JoinHostPort(ip, "0"))
	if err != nil {
		t.Fatal(err)
	}
	files := testserver.NewCA(t).Issue(ip)
	l := certs.ListenWithPlaces(plain, build(t, certs.Server, files, nil), timeout, slog.New(slog.DiscardHandler), places)
	t.Cleanup(func() { _ = l.Close() })
	return port{l, t, certs.ForHost(build(t, certs.Client, files, nil), ip)}
}

func (p port) dial() net.Conn {
	nc, err := net.Dial("tcp", p.Addr().String())
	if err != nil {
		p.t.Fatal(err)
	}
	p.t.Cleanup(func() { _ = nc.Close() })
	_ = nc.SetDeadline(time.Now().Add(time.Minute))
	return nc
}

func (p port) wantAdmitted() {
	p.t.Helper()
	if err := tls.Client(p.dial(), p.client).Handshake(); err != nil {
		p.t.Fatal(err)
	}
	nc, err := p.Accept()
	if err != nil {
		p.t.Fatal(err)
	}
	_ = nc.Close()
}

func wantDropped(t *testing.T, nc net.Conn) {
	t.Helper()
	if _, err := io.ReadAll(nc); err != nil {
		t.Fatal(err)
	}
}

func TestASilentClientIsDroppedAtTheTimeout(t *testing.T) {
	wantDropped(t, openPort(t, time.Millisecond, 1).dial())
}

func TestSilentClientsDelayNobodyAndEndWithTheListener(t *testing.T) {
	p := openPort(t, forever, 3)
	silent := []net.Conn{p.dial(), p.dial()}
	p.wantAdmitted()
	_ = p.Close()
	for _, nc := range silent {
		wantDropped(t, nc)
	}
	if _, err := p.Accept(); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Accept after Close gave %v", err)
	}
}

func TestTheOldestHandshakeMakesRoomForANewcomer(t *testing.T) {
	p := openPort(t, forever, 2)
	oldest, younger := p.dial(), p.dial()
	p.wantAdmitted()
	wantDropped(t, oldest)
	if err := tls.Client(younger, p.client).Handshake(); err != nil {
		t.Errorf("the younger one was dropped too: %v", err)
	}
}
