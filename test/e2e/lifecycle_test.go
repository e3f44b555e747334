package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

func readiness(s *launch.Sidecar) func() string {
	return func() string {
		_, err := s.Get("/readyz")
		return fmt.Sprint(err)
	}
}

func TestReadinessFollowsTheStores(t *testing.T) {
	late := testserver.Redis(t)
	late.Kill()
	sidecars := startSidecars(t, []string{testserver.Redis(t).Addr, late.Addr}, nil)
	wantUnready := func() {
		t.Helper()
		for _, s := range sidecars {
			awaitText(t, s.Process, readiness(s), late.Addr)
			wantText(t, readiness(s)(), "503")
			_, err := s.Get("/healthz")
			must(t, err)
		}
	}
	wantUnready()

	late.Restart()
	testserver.WaitReady(t, sidecars...)
	must(t, connect(t, sidecars[len(sidecars)-1].Addr).MSet(t.Context(), sampleData()).Err())

	late.Kill()
	wantUnready()
}

// stopping is a sidecar that got SIGTERM while its shard was holding back a write.
type stopping struct {
	*launch.Sidecar
	shard *redis.Client
	write chan error
}

func stopDuringAWrite(t *testing.T, drainTimeout string) stopping {
	t.Helper()
	server := testserver.Redis(t)
	file := filepath.Join(t.TempDir(), "portside.yaml")
	// The pause holds back renewals of the lease too, so none may fall due.
	must(t, os.WriteFile(file, fmt.Appendf(nil, "lease: 1h\ntimeout: %v\ndrain_timeout: %s\n", 2*patience, drainTimeout), 0o600))
	s := stopping{testserver.Serve(t, "--config", file, "--store", "redis://"+server.Addr), connect(t, server.Addr), make(chan error, 1)}
	testserver.WaitReady(t, s.Sidecar)

	ctx, client := t.Context(), connect(t, s.Addr)
	must(t, connect(t, s.Addr).Ping(ctx).Err()) // an idle connection must not hold up the stop
	must(t, s.shard.Do(ctx, "CLIENT", "PAUSE", 2*patience.Milliseconds(), "WRITE").Err())
	go func() { s.write <- client.Set(ctx, "k", "v", 0).Err() }()
	awaitText(t, s.Process, func() string { return s.shard.Info(ctx, "clients").Val() }, "blocked_clients:1")
	must(t, s.Signal(syscall.SIGTERM))
	return s
}

func TestGracefulStopAnswersOpenRequests(t *testing.T) {
	s := stopDuringAWrite(t, "1h")
	awaitText(t, s.Process, readiness(s.Sidecar), "stopping")
	must(t, s.shard.ClientUnpause(t.Context()).Err())
	must(t, <-s.write)
	wantExit(t, s.Process, 0)
	wantValues(t, s.shard, map[string]string{"k": "v"})
}

func TestSecondSignalStopsAtOnce(t *testing.T) {
	s := stopDuringAWrite(t, "1h")
	awaitText(t, s.Process, readiness(s.Sidecar), "stopping")
	must(t, s.Signal(syscall.SIGINT))
	wantExit(t, s.Process, 130)
	if <-s.write == nil {
		t.Error("a write that the shard never ran was acknowledged")
	}
}

func TestStopGivesUpAtTheDrainTimeout(t *testing.T) {
	s := stopDuringAWrite(t, "50ms")
	wantExit(t, s.Process, 2)
	wantText(t, s.Log(), "drain_timeout (50ms)")
}

func TestServeNamesAnAddressInUse(t *testing.T) {
	store, taken := testserver.Redis(t), testserver.Redis(t)
	wantText(t, run(t, 2, "serve", "--store", "redis://"+store.Addr, "--listen", taken.Addr), taken.Addr+": bind: address already in use")
}
