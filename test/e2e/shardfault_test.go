package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/status"
	"github.com/portside-db/portside/internal/testserver"
)

// onServers starts three shards, each with a directory of its own.
func onServers(t *testing.T, flags ...string) (store, []*testserver.Server) {
	var (
		servers []*testserver.Server
		urls    []string
	)
	for range primaries {
		server := testserver.Redis(t, slices.Concat(flags, []string{"--dir", t.TempDir()})...)
		servers, urls = append(servers, server), append(urls, "redis://"+server.Addr)
	}
	return redisStore(t, urls), servers
}

// awaitRenewals waits until a shard's lease has been renewed for longer than it lasts.
func (s store) awaitRenewals(t *testing.T, server *testserver.Server, shard int) {
	t.Helper()
	direct := connect(t, server.Addr)
	var first time.Duration
	must(t, server.Await(func() error {
		var lease struct {
			SentAt time.Duration `json:"sent_at_ns"`
		}
		record, err := direct.HGet(t.Context(), registersKey, fmt.Sprint(s.deployment, "/lease-", shard)).Bytes()
		if err != nil {
			return err
		}
		must(t, json.Unmarshal(record, &lease))
		if first = cmp.Or(first, lease.SentAt); lease.SentAt-first <= s.lease {
			return fmt.Errorf("the lease has been renewed for %v", lease.SentAt-first)
		}
		return nil
	}))
}

func TestLostShardDoesNotStopTheOthersOfASoleSidecar(t *testing.T) {
	// The first shard also keeps the roster.
	for lost, signal := range []syscall.Signal{syscall.SIGSTOP, syscall.SIGKILL} {
		t.Run(signal.String(), func(t *testing.T) {
			t.Parallel()
			s, servers := onServers(t)
			s.roster = nil
			sidecar := s.serve(t, 0)
			testserver.WaitReady(t, sidecar)
			a, live := s.connect(t, sidecar.Addr), slices.Concat(keysOn(1-lost, "key", 2), s.lastKeys)
			work := loads{startLoad(t, func(n int64) error { return writeAndRead(a, fmt.Sprint(n), live...) })}
			work.advance()

			must(t, servers[lost].Signal(signal))
			s.awaitRenewals(t, servers[lastOwner], lastOwner)
			awaitStatus(t, sidecar, func(told status.Sidecar) bool { return strings.Contains(told.Problem, servers[lost].Addr) })
			work.advance()
			wantText(t, fmt.Sprint(a.set("lost", keysOn(lost, "key", 1)...)), "TRYAGAIN")

			if signal == syscall.SIGSTOP {
				must(t, servers[lost].Signal(syscall.SIGCONT))
			} else {
				servers[lost].Restart()
			}
			testserver.WaitReady(t, sidecar)
			work.advance()
			work.stop()
			must(t, writeAndRead(a, "back", s.keys...))
		})
	}
}

func TestShardThatIsOutOfMemoryKeepsItsLease(t *testing.T) {
	t.Parallel()
	s, servers := onServers(t)
	sidecars := s.serveAll(t)
	a := s.connect(t, sidecars[front].Addr)
	must(t, a.set("kept", s.keys...))
	must(t, connect(t, servers[lastOwner].Addr).ConfigSet(t.Context(), "maxmemory", "1").Err())
	s.awaitRenewals(t, servers[lastOwner], lastOwner)
	wantText(t, fmt.Sprint(a.set("more", s.lastKeys...)), "OOM")
	must(t, holds(a, "kept", s.keys...))
	wantReply(t, connect(t, sidecars[front].Addr).Do(t.Context(), "DEL", s.lastKeys[0]), "1")
}

func TestSidecarsCarryOnAfterAllShardsRestart(t *testing.T) {
	for appendOnly, left := range map[string]string{"yes": "before", "no": ""} {
		t.Run("appendonly="+appendOnly, func(t *testing.T) {
			t.Parallel()
			s, servers := onServers(t, "--appendonly", appendOnly, "--appendfsync", "always")
			sidecars := s.serveAll(t)
			a := s.connect(t, sidecars[front].Addr)
			must(t, a.set("before", s.keys...))
			for _, server := range servers {
				server.Kill()
			}
			for _, sidecar := range sidecars {
				awaitText(t, sidecar.Process, readiness(sidecar), "503")
			}
			for _, server := range servers {
				server.Restart()
			}
			awaitHome(t, sidecars...)
			s.awaitRenewals(t, servers[0], 0)
			must(t, holds(a, left, s.keys...))
			must(t, writeAndRead(a, "after", s.keys...))

			// The roster is in the store again, and keeps out a sidecar that differs.
			stranger := s.in("simple").serve(t, front)
			awaitText(t, stranger.Process, readiness(stranger), "mode: simple here, port in the deployment")
		})
	}
}

func TestSettingsOfTheStoreAreNamedAtStart(t *testing.T) {
	t.Run("redis", func(t *testing.T) {
		// No lease can be had on this server.
		_, bus, _ := strings.Cut(testserver.FreeAddr(t), ":")
		server := testserver.Redis(t, "--dir", t.TempDir(), "--cluster-enabled", "yes", "--cluster-port", bus)
		sidecar := testserver.Serve(t, "--store", "redis://"+server.Addr)
		awaitText(t, sidecar.Process, sidecar.Log, "list it as redis-cluster://")
	})
	t.Run("cql", func(t *testing.T) {
		node := testserver.Cassandra(t)
		keyspace := node.Keyspace(t, 7)
		must(t, node.Session(t).Query("ALTER KEYSPACE "+keyspace+" WITH durable_writes = false").Exec())
		sidecar := newPlan(t, []string{node.URL()}, 0).serve(t, 0)
		awaitText(t, sidecar.Process, sidecar.Log, "durable_writes is off in "+keyspace)
		wantText(t, sidecar.Log(), keyspace+" has 7")
		if !node.Scylla {
			wantText(t, sidecar.Log(), "write_request_timeout is 10s")
		}
	})
}
