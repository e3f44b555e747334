package proxy_test

import (
	"bytes"
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/testserver"
)

// tap relays TCP connections, records them, and can stall what callers send.
type tap struct {
	t        *testing.T
	listener net.Listener
	mu       struct {
		sync.Mutex
		relays []*relay
	}
}

// relay is one connection through a tap. The tap's mutex guards its fields.
type relay struct {
	sent, answered []byte
	// gate is closed unless the relay is stalled.
	gate  chan struct{}
	ended chan struct{}
	// onSent sees all that was sent, before the latest of it is passed on.
	onSent func(*relay)
	// muted drops answers, and severed what is sent.
	muted, severed bool
	// lingers keeps the callee from learning that the caller has hung up.
	lingers bool
	caller  net.Conn
}

type writerFunc func([]byte)

func (f writerFunc) Write(b []byte) (int, error) {
	f(b)
	return len(b), nil
}

func newTap(t *testing.T, target string) *tap {
	p := &tap{t: t}
	p.listener = testserver.Relay(t, target, p.relay)
	return p
}

func (p *tap) relay(caller, callee net.Conn) {
	r := &relay{gate: make(chan struct{}), ended: make(chan struct{}), caller: caller}
	close(r.gate)
	p.locked(func() { p.mu.relays = append(p.mu.relays, r) })
	go func() {
		defer close(r.ended)
		defer caller.Close()
		_, _ = io.Copy(writerFunc(func(b []byte) {
			var muted bool
			p.locked(func() { r.answered, muted = append(r.answered, b...), r.muted })
			if !muted {
				_, _ = caller.Write(b)
			}
		}), callee)
	}()
	pending := make(chan []byte, 1024)
	go func() {
		defer close(pending)
		_, _ = io.Copy(writerFunc(func(b []byte) {
			p.locked(func() {
				if r.sent = append(r.sent, b...); r.onSent != nil {
					r.onSent(r)
				}
			})
			pending <- bytes.Clone(b)
		}), caller)
	}()
	for b := range pending {
		var gate chan struct{}
		p.locked(func() { gate = r.gate })
		select {
		case <-gate:
		case <-p.t.Context().Done():
		}
		var severed bool
		if p.locked(func() { severed = r.severed }); !severed {
			_, _ = callee.Write(b)
		}
	}
	var lingers bool
	if p.locked(func() { lingers = r.lingers }); lingers {
		<-p.t.Context().Done()
	}
	_ = callee.(*net.TCPConn).CloseWrite()
	<-r.ended
}

func (p *tap) locked(fn func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	fn()
}

// stall holds up what is sent on the present connections, until release.
func (p *tap) stall() (release func()) {
	gate := make(chan struct{})
	p.locked(func() {
		for _, r := range p.mu.relays {
			r.gate = gate
		}
	})
	return func() { close(gate) }
}

// once changes each present connection when what it has sent first matches, and
// returns a wait for that.
func (p *tap) once(matches func(sent []byte) bool, change func(*relay)) (await func()) {
	var happened bool
	p.locked(func() {
		for _, r := range p.mu.relays {
			r.onSent = func(r *relay) {
				if matches(r.sent) {
					change(r)
					r.onSent, happened = nil, true
				}
			}
		}
	})
	return func() {
		p.t.Helper()
		eventually(p.t, "the awaited message", func() (ok bool) {
			p.locked(func() { ok = happened })
			return ok
		})
	}
}

// linger hides the end of the present connections from the callee.
func (p *tap) linger() {
	p.locked(func() {
		for _, r := range p.mu.relays {
			r.lingers = true
		}
	})
}

// cut closes the present connections, and drops what they still hold.
func (p *tap) cut() {
	p.locked(func() {
		for _, r := range p.mu.relays {
			r.severed = true
			r.caller.Close()
		}
	})
}

func (r relay) awaitEnd(t *testing.T) {
	t.Helper()
	select {
	case <-r.ended:
	case <-time.After(patience):
		t.Fatal("gave up waiting for the connection to end")
	}
}

// lane returns a copy of the record of the latest connection that is a lane.
func (p *tap) lane() (lane relay) {
	p.locked(func() {
		for _, r := range p.mu.relays {
			if bytes.Contains(r.sent, []byte("SETNAME")) {
				lane = *r
			}
		}
	})
	return lane
}

// first returns a copy of the first connection's record.
func (p *tap) first() (r relay) {
	p.locked(func() { r = *p.mu.relays[0] })
	return r
}

func (p *tap) awaitSent(text string) {
	p.t.Helper()
	eventually(p.t, text+" to be sent", func() (sent bool) {
		p.locked(func() {
			for _, r := range p.mu.relays {
				sent = sent || bytes.Contains(r.sent, []byte(text))
			}
		})
		return sent
	})
}

// tapOwner returns a tap on the way to an owner, and makes a sidecar use it.
func (c *cluster) tapOwner(owner int) (*tap, tweak) {
	p := newTap(c.t, c.cfg.Sidecars[owner].Peer)
	return p, func(cfg *config.Config) { cfg.Sidecars[owner].Peer = p.listener.Addr().String() }
}

// tapShard puts a tap between a shard and the sidecars, which have yet to start.
func (c *cluster) tapShard(shard int) *tap {
	p := newTap(c.t, c.shards[shard].Addr)
	c.cfg.Stores[shard] = "redis://" + p.listener.Addr().String()
	return p
}
