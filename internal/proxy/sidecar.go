// Package proxy runs a Portside sidecar: a front for applications and, if the
// roster says so, the owner of a share of the keys.
//
// This package wires the parts together. Begin at Start: a Sidecar has one node on its
// loop, the node an era for the roster in force, and the era a tenure for each share that it
// holds. A request goes through the packages below: intake, respserver or cqlserver, front,
// route, peer and owner.
package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/proxy/roster"
	"github.com/portside-db/portside/internal/proxyproto"
	"github.com/portside-db/portside/internal/telemetry"
)

// Sidecar is a running sidecar.
type Sidecar struct {
	log  *slog.Logger
	loop *loop.Loop
	// node is used only on the loop.
	node *node

	clients, peers, admin net.Listener
	adminServer           *http.Server
	telemetry             *telemetry.Telemetry

	cancel   context.CancelFunc
	workers  sync.WaitGroup
	shutdown sync.Once
}

// Start binds the sidecar's addresses and returns. Stores and other sidecars may
// come up later. cfg must have been resolved.
func Start(cfg config.Config, log *slog.Logger) (*Sidecar, error) {
	r, err := roster.New(&cfg)
	if err != nil {
		return nil, err
	}
	s := &Sidecar{log: log}
	if err = s.bind(&cfg, r); err == nil {
		err = s.start(&cfg)
	}
	if err != nil {
		closeAll(s.clients, s.peers, s.admin)
		return nil, err
	}
	host, _ := os.Hostname()
	registry, system := s.newRegistry(), "redis"
	if cfg.CQL() {
		system = "cassandra"
	}
	if s.telemetry, err = telemetry.Start(cfg.Name, system, registry, log); err == nil {
		err = s.ask(func() error { return s.node.serve(r, cmp.Or(cfg.Name, s.Addr()+" on "+host), s.telemetry.Tracer) })
	}
	if err != nil {
		s.stop()
		return nil, err
	}
	ctx := s.node.ctx
	s.workers.Go(func() {
		// Connections wait in the backlog until every link has been tried once.
		if s.await(ctx, s.node.started) == nil {
			s.node.listener.Serve(s.clients)
		}
	})
	if s.peers != nil {
		s.workers.Go(func() { s.node.peers.Serve(ctx, s.peers) })
	}
	if s.admin != nil {
		s.adminServer = s.newAdminServer(registry, cfg.Profiling)
		s.workers.Go(func() { _ = s.adminServer.Serve(s.admin) })
	}
	log.Info("listening", "addr", s.Addr(), "mode", cfg.Mode)
	return s, nil
}

// start gives s its loop and its node.
func (s *Sidecar) start(cfg *config.Config) (err error) {
	if s.loop, err = loop.Start(); err != nil {
		return err
	}
	var ctx context.Context
	ctx, s.cancel = context.WithCancel(context.Background())
	if s.loop.Call(func() { s.node, err = newNode(ctx, cfg, s.loop, &s.workers, s.log) }); err != nil {
		s.stop()
	}
	return err
}

func (s *Sidecar) stop() {
	if s.telemetry != nil {
		s.telemetry.Stop()
	}
	s.loop.Stop()
	s.cancel()
	closeAll(s.clients, s.peers, s.admin)
	if s.adminServer != nil {
		_ = s.adminServer.Close()
	}
	s.workers.Wait()
}

func (s *Sidecar) bind(cfg *config.Config, r *roster.Roster) error {
	var peerAddr string
	if self := r.Index(cfg.Name); self >= 0 {
		var err error
		if peerAddr, err = peerAddress(cfg, r.Members[self].Peer); err != nil {
			return fmt.Errorf("cannot listen for other sidecars: %w", err)
		}
	}
	for _, port := range []struct {
		listener   *net.Listener
		addr, what string
	}{{&s.clients, cfg.Listen, "applications"}, {&s.peers, peerAddr, "other sidecars"}, {&s.admin, cfg.Admin, "admin requests"}} {
		if port.addr == "" {
			continue
		}
		var err error
		if *port.listener, err = (&net.ListenConfig{}).Listen(context.Background(), "tcp", port.addr); err != nil {
			return fmt.Errorf("cannot listen for %s: %w", port.what, err)
		}
	}
	if files := certs.Files(cfg.TLS.Clients); files.CertFile != "" {
		secure, err := certs.Server(files, s.log)
		if err != nil {
			return fmt.Errorf("tls.clients: %w", err)
		}
		if cfg.CQL() {
			s.clients = proxyproto.Listen(s.clients)
		}
		s.clients = certs.Listen(s.clients, secure, cfg.Timeout, s.log)
	}
	return nil
}

// peerAddress looks a name up once, so that the address that is judged is the one that is bound.
func peerAddress(cfg *config.Config, peer string) (string, error) {
	if peer == "" {
		return "", nil
	}
	addr, err := net.ResolveTCPAddr("tcp", peer)
	if err != nil {
		return "", err
	}
	return addr.String(), cfg.CheckPeerIP(addr.AddrPort().Addr())
}

func closeAll(listeners ...net.Listener) {
	for _, l := range listeners {
		if l != nil {
			_ = l.Close()
		}
	}
}

// Addr returns the address on which the sidecar serves applications.
func (s *Sidecar) Addr() string { return s.clients.Addr().String() }

// WaitReady waits until all keys can be served through the sidecar.
func (s *Sidecar) WaitReady(ctx context.Context) error { return s.await(ctx, s.node.ready) }

// Reload takes on those settings that can change while the sidecar runs: what clients log in with, and the clock's offset.
func (s *Sidecar) Reload(cfg config.Config) {
	s.loop.Call(func() { s.node.cfg.Auth, s.node.cfg.Clock.Offset = cfg.Auth, cfg.Clock.Offset })
}

// Shutdown stops accepting, answers the requests that it has read, hands its keys over, and stops.
// When ctx ends first, it drops the rest and says so.
func (s *Sidecar) Shutdown(ctx context.Context) (err error) {
	s.shutdown.Do(func() {
		closeAll(s.clients)
		s.loop.Call(s.node.drain)
		err = s.await(ctx, s.node.drained)
		s.stop()
		s.log.Info("stopped")
	})
	return err
}

// ask evaluates a condition on the loop.
func (s *Sidecar) ask(condition func() error) error {
	err := loop.ErrStopped
	s.loop.Call(func() { err = condition() })
	return err
}

// await polls until a condition holds. If ctx ends first, the error says why it did not.
func (s *Sidecar) await(ctx context.Context, condition func() error) error {
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	for {
		err := s.ask(condition)
		if err == nil || errors.Is(err, loop.ErrStopped) {
			return err
		}
		select {
		case <-poll.C:
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), err)
		}
	}
}
