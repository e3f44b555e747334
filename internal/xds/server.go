// Package xds is a control plane that has Envoy carry an application's connections to a sidecar.
//
// A process is everything that talks to one sidecar, so an Envoy may have connections to only one at a
// time. No load balancer gives that: under a consistent hash, a sidecar that comes back gets the new
// connections of a pool whose old ones are still elsewhere. So each Envoy is assigned one sidecar, and
// keeps it for as long as it serves (steer.go). A move closes the old connections first (resources.go).
package xds

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"time"

	discovery "github.com/envoyproxy/go-control-plane/envoy/service/discovery/v3"
	"github.com/envoyproxy/go-control-plane/pkg/server/sotw/v3"
	"github.com/envoyproxy/go-control-plane/pkg/server/v3"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/config"
)

const (
	steerInterval     = 100 * time.Millisecond
	keepaliveInterval = 10 * time.Second
	handshakeTimeout  = 10 * time.Second
	maxStreamsPerConn = 16
)

// Options are the settings of a control plane.
type Options struct {
	// Load reads the sidecars' file again, to follow changes.
	Load func() (config.Config, error)
	// Listen is where Envoys reach the control plane: with mutual TLS if TLS is set, and
	// otherwise only on loopback, unless Insecure is.
	Listen   string
	TLS      certs.Files
	Insecure bool
	// EnvoyListen is where each Envoy listens for its application.
	EnvoyListen netip.AddrPort
	// EnvoyTLS names files on Envoy's machine, for its connections to sidecars.
	EnvoyTLS certs.Files
	// Drain is how long an Envoy stays with a sidecar that has left the file, or is not ready while another is.
	Drain time.Duration
	Log   *slog.Logger
}

// Serve runs a control plane for the sidecars of cfg until ctx ends. Envoys then keep the configuration that they have.
func Serve(ctx context.Context, cfg config.Config, o Options) error {
	common, err := newTemplate(cfg, o.EnvoyListen, o.EnvoyTLS)
	if err != nil {
		return err
	}
	roster, err := rosterOf(cfg)
	if err != nil {
		return err
	}
	rpc, listener, err := listen(ctx, o)
	if err != nil {
		return err
	}
	defer listener.Close()

	group, ctx := errgroup.WithContext(ctx)
	sidecars := &fleet{log: o.Log, drain: o.Drain}
	defer sidecars.watchers.Wait()
	// An Envoy that was here before a restart must not be moved off a sidecar that has yet to be asked.
	sidecars.enrol(ctx, roster, time.Now())
	group.Go(func() error {
		sidecars.follow(ctx, func() ([]entry, error) { return o.reread(common) })
		return nil
	})

	connected := newEnvoys(common, sidecars.offers, o.Drain, o.Log)
	discovery.RegisterAggregatedDiscoveryServiceServer(rpc, server.NewServer(ctx, connected.cache, connected.callbacks(), sotw.WithOrderedADS()))
	grpc_health_v1.RegisterHealthServer(rpc, health.NewServer())
	group.Go(func() error {
		if err := rpc.Serve(listener); !errors.Is(err, grpc.ErrServerStopped) {
			return err
		}
		return nil
	})
	o.Log.Info("listening", "addr", listener.Addr().String(), "envoy_listen", o.EnvoyListen.String())
	for sleep(ctx, steerInterval) {
		connected.steer(time.Now())
	}
	rpc.Stop()
	return group.Wait()
}

func (o Options) reread(running *template) ([]entry, error) {
	cfg, err := o.Load()
	if err != nil {
		return nil, err
	}
	if t, err := newTemplate(cfg, o.EnvoyListen, o.EnvoyTLS); err != nil || t.digest != running.digest {
		return nil, errors.Join(errors.New("a change of tls.clients or of the kind of store takes a restart"), err)
	}
	return rosterOf(cfg)
}

func listen(ctx context.Context, o Options) (*grpc.Server, net.Listener, error) {
	options := []grpc.ServerOption{
		grpc.MaxConcurrentStreams(maxStreamsPerConn),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: keepaliveInterval, Timeout: keepaliveInterval}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: keepaliveInterval / 2, PermitWithoutStream: true}),
	}
	addr, err := net.ResolveTCPAddr("tcp", o.Listen)
	if err != nil {
		return nil, nil, fmt.Errorf("cannot listen for Envoys: %w", err)
	}
	if o.TLS.CertFile != "" {
		secure, err := certs.Server(o.TLS, o.Log)
		if err != nil {
			return nil, nil, fmt.Errorf("the control plane's TLS files: %w", err)
		}
		options = append(options, grpc.Creds(credentials.NewTLS(secure)))
	} else if !addr.IP.IsLoopback() && !o.Insecure {
		return nil, nil, fmt.Errorf("%s is not a loopback address: give --tls-cert, --tls-key and --tls-ca, or else --insecure", o.Listen)
	}
	listener, err := (&net.ListenConfig{}).Listen(ctx, "tcp", addr.String())
	if err != nil {
		return nil, nil, fmt.Errorf("cannot listen for Envoys: %w", err)
	}
	return grpc.NewServer(options...), listener, nil
}

// sleep reports whether the time has passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
