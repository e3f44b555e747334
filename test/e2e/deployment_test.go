package e2e

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// patience bounds a wait that only a hang exhausts.
const patience = 2 * time.Minute

func startShards(t *testing.T) []string {
	t.Helper()
	return []string{testserver.Redis(t).Addr, testserver.Redis(t).Addr, testserver.Redis(t).Addr}
}

// startSidecars starts an owner per shard and then a front that owns nothing,
// and does not wait for them. flags, if not nil, gives each one's own flags.
func startSidecars(t *testing.T, shards []string, flags func(i int) []string, settings ...string) []*launch.Sidecar {
	t.Helper()
	return startRoster(t, len(shards), shards, flags, settings...)
}

// startCQLSidecars starts three owners and then a front, and waits for them.
func startCQLSidecars(t *testing.T, nodes []string, mode config.Mode, settings ...string) []*launch.Sidecar {
	t.Helper()
	var stores []string
	for _, node := range nodes {
		stores = append(stores, "scylla://"+node)
	}
	sidecars := startRoster(t, 3, stores, inMode(mode), settings...)
	testserver.WaitReady(t, sidecars...)
	return sidecars
}

func inMode(mode config.Mode) func(int) []string {
	return func(int) []string { return []string{"--mode", string(mode)} }
}

func startRoster(t *testing.T, owners int, stores []string, flags func(i int) []string, settings ...string) []*launch.Sidecar {
	t.Helper()
	roster, err := launch.Roster(owners)
	if err != nil {
		t.Fatal(err)
	}
	file := filepath.Join(t.TempDir(), "portside.yaml")
	if err := launch.WriteConfig(file, stores, roster, settings...); err != nil {
		t.Fatal(err)
	}
	sidecars := make([]*launch.Sidecar, len(roster)+1)
	for i := range sidecars {
		args := []string{"--config", file}
		if i < len(roster) {
			args = append(args, "--name", roster[i].Name)
		}
		if flags != nil {
			args = slices.Concat(args, flags(i))
		}
		sidecars[i] = testserver.Serve(t, args...)
	}
	return sidecars
}

func addrsOf(sidecars []*launch.Sidecar) (addrs []string) {
	for _, s := range sidecars {
		addrs = append(addrs, s.Addr)
	}
	return addrs
}

// total adds up a metric that every sidecar must have.
func total(t *testing.T, metric string, sidecars ...*launch.Sidecar) (sum float64) {
	t.Helper()
	for _, s := range sidecars {
		sum += testserver.Metric(t, s.Admin, metric)
	}
	return sum
}

func connect(t *testing.T, addr string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr, MaxRetries: -1, ReadTimeout: patience})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// run runs portside to its end, and returns what it printed.
func run(t *testing.T, wantCode int, args ...string) string {
	t.Helper()
	return outputOf(t, wantCode, testserver.Command(t, args...))
}

// runCheck leaves the CPU to the sidecars. The tests of package check look for races in it.
func runCheck(t *testing.T, wantCode int, args ...string) string {
	t.Helper()
	return outputOf(t, wantCode, testserver.PlainCommand(t, args...))
}

func outputOf(t *testing.T, wantCode int, cmd *exec.Cmd) string {
	t.Helper()
	p := testserver.Start(t, cmd)
	wantExit(t, p, wantCode)
	return p.Log()
}

func wantExit(t *testing.T, p *launch.Process, want int) {
	t.Helper()
	if code, err := p.Wait(patience); err != nil || code != want {
		t.Fatalf("%s: exit code %d, want %d (%v)", p, code, want, err)
	}
}

func wantText(t *testing.T, text, want string) {
	t.Helper()
	must(t, contains(text, want))
}

// awaitText waits, while p runs, until what text returns holds want.
func awaitText(t *testing.T, p *launch.Process, text func() string, want string) {
	t.Helper()
	must(t, p.Await(func() error { return contains(text(), want) }))
}

func contains(text, want string) error {
	if !strings.Contains(text, want) {
		return fmt.Errorf("no %q in %q", want, text)
	}
	return nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
