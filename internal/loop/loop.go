// Package loop runs a sidecar's whole data path on one goroutine.
//
// A goroutine per connection costs a wake-up and a write per message, and those
// are most of what a proxy spends. The loop instead reads every socket that is
// ready, lets the handlers queue their output, and then writes each socket
// once. Code on the loop needs no locks, and must never block.
//
// Start at Loop.run, and then Conn. Sockets are watched by epoll in poller_linux.go, or else by pump.go.
package loop

import (
	"errors"
	"net"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/recycle"
)

// TickInterval is how often the functions given to OnTick run.
const TickInterval = 25 * time.Millisecond

// ErrStopped closes the connections of a loop that has stopped.
var ErrStopped = errors.New("the sidecar is stopping")

// Loop is an event loop. Only Call, Attach and Stop may be used from other goroutines.
type Loop struct {
	// Buffers is for the handlers.
	Buffers recycle.Pool

	poller *poller
	now    time.Time

	deferred, spare []func()
	dirty           []*Conn
	conns           map[*Conn]struct{}
	lingering       map[*Conn]struct{}
	tickers         []func()
	nextTick        time.Time

	stopping bool
	stopped  chan struct{}
	mu       struct {
		sync.Mutex
		// inbox has at most one entry for each goroutine blocked in Call.
		inbox  []func()
		closed bool
	}
}

// Start starts a loop.
func Start() (*Loop, error) {
	p, err := newPoller()
	if err != nil {
		return nil, err
	}
	l := &Loop{
		poller: p, now: time.Now(), stopped: make(chan struct{}),
		conns: map[*Conn]struct{}{}, lingering: map[*Conn]struct{}{},
	}
	l.OnTick(l.endLingering)
	go l.run()
	return l, nil
}

// Stop closes every connection and waits for the loop to end.
func (l *Loop) Stop() {
	l.Call(func() { l.stopping = true })
	<-l.stopped
}

// Call runs fn on the loop and waits for it. It reports false if the loop has stopped.
func (l *Loop) Call(fn func()) bool {
	ran := make(chan struct{})
	l.mu.Lock()
	if l.mu.closed {
		l.mu.Unlock()
		return false
	}
	l.mu.inbox = append(l.mu.inbox, func() {
		fn()
		close(ran)
	})
	if len(l.mu.inbox) == 1 {
		l.poller.wake()
	}
	l.mu.Unlock()
	select {
	case <-ran:
		return true
	case <-l.stopped:
		return false
	}
}

// Attach hands nc over to the loop, which calls setup there to learn who
// handles it. The loop owns nc from now on, also if Attach fails.
func (l *Loop) Attach(nc net.Conn, setup func(*Conn) Handler) error {
	c := &Conn{loop: l}
	err := ErrStopped
	l.Call(func() {
		if c.socket, err = l.poller.open(c, nc); err == nil {
			l.conns[c] = struct{}{}
			c.handler = setup(c)
		}
	})
	if err != nil {
		_ = nc.Close()
	}
	return err
}

// Now returns the time at which the loop last woke or read, so no input that it has seen is newer.
func (l *Loop) Now() time.Time { return l.now }

// Defer runs fn once the present handler has returned, before output is written.
func (l *Loop) Defer(fn func()) { l.deferred = append(l.deferred, fn) }

// After runs fn on the loop once d has passed, unless the loop has stopped by then.
func (l *Loop) After(d time.Duration, fn func()) { time.AfterFunc(d, func() { l.Call(fn) }) }

// OnTick runs fn every TickInterval.
func (l *Loop) OnTick(fn func()) { l.tickers = append(l.tickers, fn) }

func (l *Loop) run() {
	defer close(l.stopped)
	for !l.stopping {
		woken := l.poller.wait(max(l.nextTick.Sub(l.now), 0))
		l.now = time.Now()
		l.poller.dispatch()
		if woken {
			l.runInbox()
		}
		if !l.now.Before(l.nextTick) {
			l.nextTick = l.now.Add(TickInterval)
			for _, tick := range l.tickers {
				tick()
			}
		}
		l.settle()
	}
	l.mu.Lock()
	l.mu.closed = true
	l.mu.Unlock()
	for c := range l.conns {
		c.Close(ErrStopped)
	}
	l.settle()
	l.poller.close()
}

func (l *Loop) runInbox() {
	l.mu.Lock()
	inbox := l.mu.inbox
	l.mu.inbox = nil
	l.mu.Unlock()
	for _, fn := range inbox {
		fn()
	}
}

// settle runs deferred work and writes output until there is none of either.
func (l *Loop) settle() {
	for len(l.deferred) > 0 || len(l.dirty) > 0 {
		for len(l.deferred) > 0 {
			batch := l.deferred
			l.deferred = l.spare[:0]
			for _, fn := range batch {
				fn()
			}
			clear(batch)
			l.spare = batch
		}
		for _, c := range l.dirty {
			c.flush()
		}
		clear(l.dirty)
		l.dirty = l.dirty[:0]
	}
}
