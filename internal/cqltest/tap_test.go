package cqltest

import (
	"encoding/binary"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/testserver"
	"github.com/portside-db/portside/internal/testserver/inprocess"
)

// tap relays a front's peer links, and can hold its reads on their way.
type tap struct {
	t     *testing.T
	reads atomic.Int64
	gate  atomic.Pointer[gate]
}

type gate struct{ reached, open chan struct{} }

// front starts a front that owns nothing, and reaches each owner through the tap.
func (p *tap) front(cfg config.Config) inprocess.Sidecar {
	s := inprocess.Start(p.t, cfg, func(cfg *config.Config) {
		cfg.Listen, cfg.Admin = testserver.FreeAddr(p.t), testserver.FreeAddr(p.t)
		for i, owner := range cfg.Sidecars {
			cfg.Sidecars[i].Peer = testserver.Relay(p.t, owner.Peer, p.relay).Addr().String()
		}
	})
	inprocess.WaitReady(p.t, s.Sidecar)
	return s
}

func (p *tap) relay(front, owner net.Conn) {
	// The hello's header and a frame's both end with the length of what follows.
	const helloHeaderBytes, frameHeaderBytes, kindOffset = 14, 4, 12
	go func() {
		defer front.Close()
		_, _ = io.Copy(front, owner)
	}()
	for headerBytes := helloHeaderBytes; ; headerBytes = frameHeaderBytes {
		header := make([]byte, headerBytes)
		if _, err := io.ReadFull(front, header); err != nil {
			return
		}
		message := make([]byte, headerBytes+int(binary.LittleEndian.Uint32(header[headerBytes-4:])))
		if _, err := io.ReadFull(front, message[copy(message, header):]); err != nil {
			return
		}
		if headerBytes == frameHeaderBytes && beginsRead(protocol.Kind(message[kindOffset])) {
			p.pass()
		}
		if _, err := owner.Write(message); err != nil {
			return
		}
	}
}

func beginsRead(k protocol.Kind) bool {
	return k == protocol.Read || k == protocol.Propose || k == protocol.Run
}

func (p *tap) pass() {
	p.reads.Add(1)
	g := p.gate.Load()
	if g == nil {
		return
	}
	select {
	case g.reached <- struct{}{}:
	default:
	}
	select {
	case <-g.open:
	case <-p.t.Context().Done():
	}
}

// hold runs meanwhile after the read that send causes has left the front, and
// before it reaches any owner.
func (p *tap) hold(send, meanwhile func()) {
	g := &gate{reached: make(chan struct{}, 1), open: make(chan struct{})}
	p.gate.Store(g)
	defer close(g.open)
	defer p.gate.Store(nil)
	send()
	select {
	case <-g.reached:
	case <-time.After(Patience):
		p.t.Fatal("the read was not sent to an owner")
	}
	meanwhile()
}
