package certs

import (
	"container/list"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/loop"
)

const (
	maxHandshakes = 4096
	// crowdedPatience is how long a handshake may take while a newcomer needs its place.
	crowdedPatience = time.Second
	warningInterval = time.Second
)

// listener shakes hands before it hands a connection out, and with many at once. One
// from tls.NewListener leaves that to the first read, where nothing bounds it.
type listener struct {
	net.Listener
	config  *tls.Config
	timeout time.Duration
	log     *slog.Logger

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
	places  chan struct{}
	secured chan net.Conn

	mu struct {
		sync.Mutex
		handshakes list.List // of handshake, oldest first
		warned     time.Time
	}
}

type handshake struct {
	nc    net.Conn
	since time.Time
}

// Listen returns a listener of the connections that finish a TLS handshake within timeout.
func Listen(plain net.Listener, config *tls.Config, timeout time.Duration, log *slog.Logger) net.Listener {
	return listen(plain, config, timeout, log, maxHandshakes)
}

func listen(plain net.Listener, config *tls.Config, timeout time.Duration, log *slog.Logger, places int) net.Listener {
	l := &listener{Listener: plain, config: config, timeout: timeout, log: log, places: make(chan struct{}, places), secured: make(chan net.Conn)}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	l.workers.Go(func() {
		loop.Accept(plain, l.begin, func(err error) { log.Warn("cannot accept a client", "error", err) })
	})
	return l
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case nc := <-l.secured:
		return nc, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error {
	l.cancel()
	err := l.Listener.Close()
	l.workers.Wait()
	return err
}

func (l *listener) begin(plain net.Conn) {
	select {
	case l.places <- struct{}{}:
	default:
		l.hurryOldest()
		l.places <- struct{}{}
	}
	now := time.Now()
	_ = plain.SetDeadline(now.Add(l.timeout))
	l.mu.Lock()
	entry := l.mu.handshakes.PushBack(handshake{plain, now})
	l.mu.Unlock()
	l.workers.Go(func() {
		defer func() { <-l.places }()
		l.finish(plain, entry)
	})
}

func (l *listener) hurryOldest() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if entry := l.mu.handshakes.Front(); entry != nil {
		oldest, _ := entry.Value.(handshake)
		_ = oldest.nc.SetDeadline(oldest.since.Add(min(crowdedPatience, l.timeout)))
	}
}

func (l *listener) finish(plain net.Conn, entry *list.Element) {
	nc := tls.Server(plain, l.config)
	err := nc.HandshakeContext(l.ctx)
	l.mu.Lock()
	l.mu.handshakes.Remove(entry)
	l.mu.Unlock()
	if err != nil {
		l.refused(plain, err)
		_ = plain.Close()
		return
	}
	_ = plain.SetDeadline(time.Time{})
	select {
	case l.secured <- nc:
	case <-l.ctx.Done():
		_ = plain.Close()
	}
}

// refused warns rarely, and never of a port probe, so that strangers cannot fill the log.
func (l *listener) refused(nc net.Conn, err error) {
	level := slog.LevelDebug
	l.mu.Lock()
	if !errors.Is(err, io.EOF) && l.ctx.Err() == nil && time.Since(l.mu.warned) >= warningInterval {
		level, l.mu.warned = slog.LevelWarn, time.Now()
	}
	l.mu.Unlock()
	l.log.Log(l.ctx, level, "refused a client in the TLS handshake", "from", nc.RemoteAddr().String(), "error", err)
}
