package main

import (
	"net"
	"sync"
	"time"
)

type linkState int

const (
	intact linkState = iota
	// severed ends the link's connections, and each new one.
	severed
	// requestsHeld and repliesHeld stop one direction. As with TCP over a network
	// that drops packets, what was sent meanwhile arrives when the link heals.
	requestsHeld
	repliesHeld
)

// A relay carries the peer link from one sidecar to another.
type relay struct {
	listener net.Listener
	target   string
	workers  sync.WaitGroup

	mu      sync.Mutex
	changed *sync.Cond
	state   linkState
	conns   map[net.Conn]struct{}
	// hit is set once the present state has got in the way of something.
	hit bool
}

func startRelay(target string) (*relay, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &relay{listener: listener, target: target, conns: map[net.Conn]struct{}{}}
	r.changed = sync.NewCond(&r.mu)
	r.workers.Go(func() {
		for caller, err := listener.Accept(); err == nil; caller, err = listener.Accept() {
			r.workers.Go(func() { r.carry(caller) })
		}
	})
	return r, nil
}

func (r *relay) addr() string { return r.listener.Addr().String() }

func (r *relay) set(state linkState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.state, r.hit = state, false
	r.changed.Broadcast()
	if state == severed {
		for conn := range r.conns {
			_ = conn.Close()
			r.hit = true
		}
	}
}

func (r *relay) hindered() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.hit
}

func (r *relay) close() {
	_ = r.listener.Close()
	r.set(severed)
	r.workers.Wait()
}

func (r *relay) carry(caller net.Conn) {
	defer r.drop(caller)
	if !r.admit(caller) {
		return
	}
	callee, err := net.DialTimeout("tcp", r.target, time.Second)
	if err != nil {
		return
	}
	defer r.drop(callee)
	if r.admit(callee) {
		var replies sync.WaitGroup
		replies.Go(func() { r.pump(caller, callee, repliesHeld) })
		r.pump(callee, caller, requestsHeld)
		replies.Wait()
	}
}

func (r *relay) admit(conn net.Conn) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.conns[conn] = struct{}{}
	r.hit = r.hit || r.state == severed
	return r.state != severed
}

func (r *relay) drop(conn net.Conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.conns, conn)
	_ = conn.Close()
}

// pump holds back the end of the stream as it does the bytes.
func (r *relay) pump(to, from net.Conn, held linkState) {
	defer to.Close()
	buffer := make([]byte, 32<<10)
	for {
		n, readErr := from.Read(buffer)
		r.mu.Lock()
		for r.state == held {
			r.hit = true
			r.changed.Wait()
		}
		r.mu.Unlock()
		if _, err := to.Write(buffer[:n]); err != nil || readErr != nil {
			return
		}
	}
}
