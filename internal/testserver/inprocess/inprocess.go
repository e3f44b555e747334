// Package inprocess runs sidecars inside a test's own process. It is apart from
// testserver so that the tests of packages below proxy can import that.
package inprocess

import (
	"context"
	"crypto/rand"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/proxy"
	"github.com/portside-db/portside/internal/testserver"
)

// patience ends a test that would otherwise hang.
const patience = 2 * time.Minute

// Sidecar is a sidecar that ends with its test.
type Sidecar struct {
	*proxy.Sidecar
	// Admin is empty if it has no admin port.
	Admin string
}

// Start starts a sidecar with a changed copy of cfg. It does not wait.
func Start(t testing.TB, cfg config.Config, changes ...func(*config.Config)) Sidecar {
	t.Helper()
	cfg.Stores, cfg.Sidecars = slices.Clone(cfg.Stores), slices.Clone(cfg.Sidecars)
	for _, change := range changes {
		change(&cfg)
	}
	cfg, err := cfg.Resolve()
	if err != nil {
		t.Fatal(err)
	}
	s, err := proxy.Start(cfg, slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn})))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Shutdown(t.Context()) })
	return Sidecar{s, cfg.Admin}
}

// WaitReady waits until the sidecar can serve.
func WaitReady(t testing.TB, s *proxy.Sidecar) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	if err := s.WaitReady(ctx); err != nil {
		t.Fatal(err)
	}
}

// CQLConfig returns a deployment of its own on a CQL store, in which a slow
// machine neither times requests out nor outlasts a lease or the window.
func CQLConfig(t testing.TB, url string, owners int) config.Config {
	t.Helper()
	roster, err := launch.Roster(owners)
	if err != nil {
		t.Fatal(err)
	}
	cfg := config.Default()
	cfg.Deployment, cfg.Stores, cfg.Sidecars = rand.Text(), []string{url}, roster
	cfg.Timeout, cfg.Lease, cfg.Window.MaxAge = patience/2, patience/4, patience
	return cfg
}

// StartRoster starts each sidecar of the roster, and waits until all are ready.
func StartRoster(t testing.TB, cfg config.Config, changes ...func(*config.Config)) (sidecars []Sidecar) {
	t.Helper()
	for _, entry := range cfg.Sidecars {
		cfg.Name = entry.Name
		sidecars = append(sidecars, Start(t, cfg, changes...))
	}
	for _, s := range sidecars {
		WaitReady(t, s.Sidecar)
	}
	return sidecars
}

// Total adds up a series that every sidecar must have.
func Total(t testing.TB, series string, sidecars ...Sidecar) (sum int) {
	t.Helper()
	for _, s := range sidecars {
		sum += int(testserver.Metric(t, s.Admin, series))
	}
	return sum
}
