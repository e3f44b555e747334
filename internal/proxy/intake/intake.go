// Package intake is what the listeners share: it accepts applications, holds
// each until the front has caught up, applies back-pressure, and drains.
package intake

import (
	"log/slog"
	"net"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/proxy/front"
)

// catchUpTicks is the longest that a new connection waits for the front to catch up, so that an owner
// which has just gone silent does not stall the connect. It is in ticks, or a pause of this process would use it up.
const catchUpTicks = int(time.Second / loop.TickInterval)

// Config is what an Intake is made of.
type Config struct {
	Loop  *loop.Loop
	Front *front.Front
	Log   *slog.Logger
	// Limits have been resolved. RequestBytes is for speakers to enforce.
	Limits config.Limits
}

// Protocol is how a store's clients are spoken to.
type Protocol struct {
	// MaxOpen bounds the unanswered requests of a connection.
	MaxOpen int
	Speak   func(*Conn) Speaker
	// Refuse returns the reply to a connection beyond the limit, or nil if that needs a few more bytes of its input.
	Refuse func(input []byte, limit int) []byte
}

// Intake holds the connections of applications. Apart from Serve, it is used on the loop.
type Intake struct {
	Config
	protocol Protocol

	conns map[*Conn]struct{}
	// catchUps has the ticks that are left to each that is under way.
	catchUps         map[*func()]int
	draining, paused bool
	sweptAt          time.Time

	// busy has every connection that holds bytes, or did at the last sweep.
	busy []*Conn
	// The budget is spent on what meter counts and on countedBytes.
	meter        loop.Meter
	countedBytes int
	// reading is set while a connection's input is served. Until that ends, a request counts twice: as input and as open.
	reading bool

	refusals []*refusal
	refused  int
}

// Speaker speaks a store's protocol on one connection. If it has a method Ending(closed bool),
// that hears when no more requests will come, and when the connection has closed.
type Speaker interface {
	// Next serves the request at the start of b and returns its length, or 0 if it
	// is not whole. The bytes are valid only during the call.
	Next(b []byte) int
}

// New returns an intake without connections.
func New(cfg Config, protocol Protocol) *Intake {
	in := &Intake{Config: cfg, protocol: protocol, conns: map[*Conn]struct{}{}, catchUps: map[*func()]int{}}
	in.fitDescriptors()
	cfg.Loop.OnTick(in.tick)
	return in
}

// Serve accepts until the listener is closed.
func (in *Intake) Serve(listener net.Listener) {
	failed := func(err error) { in.Log.Warn("cannot accept a client", "error", err) }
	loop.Accept(listener, func(nc net.Conn) {
		c := &Conn{intake: in, Remote: nc.RemoteAddr(), Local: nc.LocalAddr()}
		if err := in.Loop.Attach(nc, c.admit); err != nil {
			failed(err)
		}
	}, failed)
}

// CatchUp calls done once the front has caught up with all owners, or has waited enough.
func (in *Intake) CatchUp(done func()) {
	var end func()
	end = func() {
		if _, open := in.catchUps[&end]; open {
			delete(in.catchUps, &end)
			done()
		}
	}
	in.catchUps[&end] = catchUpTicks
	in.Front.Newest().CatchUp(end)
}

// Clients returns the number of open connections.
func (in *Intake) Clients() int { return len(in.conns) }

// Each calls visit with the speaker of every open connection.
func (in *Intake) Each(visit func(Speaker)) {
	for c := range in.conns {
		visit(c.speaker)
	}
}

// Pause stops or restarts the reading of requests.
func (in *Intake) Pause(on bool) {
	if in.paused == on {
		return
	}
	in.paused = on
	for c := range in.conns {
		c.resume()
	}
}

// Paused reports whether new work should wait.
func (in *Intake) Paused() bool { return in.paused }

// Drain reads no more requests, and closes each connection once those that it
// has read are answered.
func (in *Intake) Drain() {
	in.draining = true
	for c := range in.conns {
		c.Finish()
	}
}

func (in *Intake) tick() {
	now := in.Loop.Now()
	in.enforce()
	for end, left := range in.catchUps {
		if in.catchUps[end] = left - 1; left == 0 {
			in.Front.Newest().Hasten()
			(*end)()
		}
	}
	if now.Sub(in.sweptAt) < sweepInterval {
		return
	}
	in.sweptAt = now
	in.sweep(now)
	in.endRefusals(now)
}
