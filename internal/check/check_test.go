package check

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/alicebob/miniredis/v2/server"

	"github.com/portside-db/portside/internal/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

var styles = map[string]Options{
	"connections":      {},
	"pooled":           {Pooled: true},
	"pipelined":        {Pipeline: 8},
	"pooled pipelines": {Pooled: true, Pipeline: 8},
}

// counted makes a run end on its count of requests, however slow the machine.
func counted(o Options, addrs ...string) Options {
	o.Addrs, o.MaxOps, o.Duration, o.Seed = addrs, 2000, time.Minute, 1
	o.Workload = cmp.Or(o.Workload, History)
	return o
}

func mustRun(t *testing.T, o Options) Result {
	t.Helper()
	result, err := Run(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func report(t *testing.T, r Result) string {
	t.Helper()
	var b strings.Builder
	if err := r.WriteReport(&b); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func wantPass(t *testing.T, o Options) {
	t.Helper()
	r := mustRun(t, o)
	if r.Anomalies != 0 || r.Errors != 0 || r.Ops != o.MaxOps || r.Reads < r.Ops/2 || !strings.Contains(report(t, r), "No anomalies") {
		t.Error(report(t, r))
	}
}

func wantAnomalies(t *testing.T, o Options) {
	t.Helper()
	r := mustRun(t, o)
	if r.Anomalies == 0 || r.Errors != 0 || r.Explanation == "" || !strings.Contains(report(t, r), r.Explanation) {
		t.Error(report(t, r))
	}
}

// intercept lets hook answer commands in place of m, by returning true.
func intercept(m *miniredis.Miniredis, hook server.Hook) { m.Server().SetPreHook(hook) }

func TestOneBareStorePasses(t *testing.T) {
	for name, style := range styles {
		t.Run(name, func(t *testing.T) {
			style.Bare = true
			wantPass(t, counted(style, miniredis.RunT(t).Addr()))
		})
	}
}

func TestBareShardsFail(t *testing.T) {
	for name, style := range styles {
		t.Run(name, func(t *testing.T) {
			shards := []*miniredis.Miniredis{miniredis.RunT(t), miniredis.RunT(t), miniredis.RunT(t)}
			style.Bare = true
			wantAnomalies(t, counted(style, shards[0].Addr(), shards[1].Addr(), shards[2].Addr()))
			for i, shard := range shards {
				if shard.CommandCount() < 200 || len(shard.Keys()) > 0 {
					t.Errorf("shard %d got %d commands and kept %v", i, shard.CommandCount(), shard.Keys())
				}
			}
		})
	}
}

func TestRealRedis(t *testing.T) {
	a, b, c := testserver.Redis(t).Addr, testserver.Redis(t).Addr, testserver.Redis(t).Addr
	for name, style := range styles {
		t.Run(name, func(t *testing.T) {
			wantPass(t, counted(style, a, a, a))
			style.Bare = true
			wantAnomalies(t, counted(style, a, b, c))
		})
	}
}

// A sharding proxy applies a multi-key write piece by piece.
func TestSplitWritesFail(t *testing.T) {
	m := miniredis.RunT(t)
	intercept(m, func(peer *server.Peer, cmd string, args ...string) bool {
		if cmd != "MSET" {
			return false
		}
		for pair := range slices.Chunk(args, 2) {
			if err := m.Set(pair[0], pair[1]); err != nil {
				t.Error(err)
			}
			time.Sleep(100 * time.Microsecond)
		}
		peer.WriteOK()
		return true
	})
	wantAnomalies(t, counted(Options{}, m.Addr()))
}

func TestSeparateStoresFailAndAreBothCleaned(t *testing.T) {
	a, b := miniredis.RunT(t), miniredis.RunT(t)
	wantAnomalies(t, counted(Options{}, a.Addr(), b.Addr()))
	if len(a.Keys())+len(b.Keys()) > 0 {
		t.Errorf("keys remain: %v %v", a.Keys(), b.Keys())
	}
}

func TestServerThatHangsUpOnHello(t *testing.T) {
	m := miniredis.RunT(t)
	intercept(m, func(peer *server.Peer, cmd string, _ ...string) bool {
		if cmd == "HELLO" {
			peer.Close()
		}
		return cmd == "HELLO"
	})
	wantPass(t, counted(Options{Pipeline: 8}, m.Addr()))
}

func TestWritesThatErrMayHaveHappened(t *testing.T) {
	for name, style := range styles {
		t.Run(name, func(t *testing.T) {
			m := miniredis.RunT(t)
			var (
				sets   atomic.Int64
				values sync.Map
			)
			intercept(m, func(peer *server.Peer, cmd string, args ...string) bool {
				if cmd != "SET" || len(args) != 3 { // with GET, and so not inside a block
					return false
				}
				if _, resent := values.LoadOrStore(args[1], true); resent {
					t.Errorf("SET %v was sent twice", args)
				}
				n := sets.Add(1)
				if n%10 != 0 {
					return false
				}
				if err := m.Set(args[0], args[1]); err != nil {
					t.Error(err)
				}
				if n%20 == 0 {
					peer.Close()
				} else {
					peer.WriteError("ERR outcome unknown")
				}
				return true
			})
			r := mustRun(t, counted(style, m.Addr(), m.Addr()))
			if r.Anomalies != 0 || r.Errors == 0 || !strings.Contains(report(t, r), "Errors: ") {
				t.Error(report(t, r))
			}
		})
	}
}

func TestRefusedCommandIsNotAPass(t *testing.T) {
	for _, refused := range []string{"MGET", "MSET", "SET", "DEL", "WATCH"} {
		t.Run(refused, func(t *testing.T) {
			m := miniredis.RunT(t)
			intercept(m, func(peer *server.Peer, cmd string, _ ...string) bool {
				if cmd == refused {
					peer.WriteError("ERR not here")
				}
				return cmd == refused
			})
			o := counted(Options{Pipeline: 8}, m.Addr())
			o.MaxOps, o.Patience = 400, time.Millisecond
			_, err := Run(t.Context(), o)
			if err == nil || !strings.Contains(err.Error(), refused) || !strings.Contains(err.Error(), "ERR not here") {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestRunTooShortIsNotAPass(t *testing.T) {
	o := Options{Addrs: []string{miniredis.RunT(t).Addr()}, Duration: time.Nanosecond}
	if _, err := Run(t.Context(), o); !errors.As(err, new(TooLittleError)) || !strings.Contains(err.Error(), "no verdict") {
		t.Errorf("got %v", err)
	}
}

func TestUnreachableAddressIsAnError(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var accepting sync.WaitGroup
	defer accepting.Wait()
	defer func() { _ = listener.Close() }()
	accepting.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			_ = conn.Close()
		}
	})
	m, dead := miniredis.RunT(t), listener.Addr().String()
	for _, bare := range []bool{false, true} {
		_, err := Run(t.Context(), counted(Options{Bare: bare}, m.Addr(), dead))
		if err == nil || !strings.Contains(err.Error(), "cannot reach "+dead) || len(m.Keys()) > 0 {
			t.Errorf("got %v, and keys %v", err, m.Keys())
		}
	}
}

func TestTouchesOnlyItsOwnKeysAndRemovesThemOnCancel(t *testing.T) {
	m := miniredis.RunT(t)
	if err := m.Set("k1", "mine"); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var writes atomic.Int64
	intercept(m, func(_ *server.Peer, cmd string, args ...string) bool {
		if cmd != "HELLO" && len(args) > 0 && !strings.HasPrefix(args[0], "portside-check:") {
			t.Errorf("sent %s %v", cmd, args)
		}
		if cmd == "MSET" && writes.Add(1) == 20 {
			cancel()
		}
		return false
	})
	if _, err := Run(ctx, counted(Options{}, m.Addr())); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want cancellation", err)
	}
	if value, _ := m.Get("k1"); value != "mine" || len(m.Keys()) != 1 {
		t.Errorf("k1 = %q, keys = %v", value, m.Keys())
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	addrs := []string{miniredis.RunT(t).Addr()}
	for want, o := range map[string]Options{
		"no address":       {},
		"address is empty": {Addrs: []string{addrs[0], ""}},
		"duration is -1s":  {Addrs: addrs, Duration: -time.Second},
		"max ops is 5":     {Addrs: addrs, MaxOps: 5},
		"clients is -1":    {Addrs: addrs, Clients: -1},
		`level is "x"`:     {Addrs: addrs, Level: "x"},
		`workload is "x"`:  {Addrs: addrs, Workload: "x"},
		`type is "x"`:      {Addrs: addrs, Type: "x"},
		"patience is -1s":  {Addrs: addrs, Patience: -time.Second},
		"keys is 1":        {Addrs: addrs, Keys: 1},
		"pipeline is 5000": {Addrs: addrs, Pipeline: 5000},
	} {
		if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRefusedWriteThatLandsIsAnAnomaly(t *testing.T) {
	m := miniredis.RunT(t)
	var sets atomic.Int64
	intercept(m, func(peer *server.Peer, cmd string, args ...string) bool {
		if cmd != "SET" || len(args) != 3 || sets.Add(1)%10 != 0 {
			return false
		}
		if err := m.Set(args[0], args[1]); err != nil {
			t.Error(err)
		}
		peer.WriteError("TRYAGAIN nothing was done")
		return true
	})
	if r := mustRun(t, counted(Options{}, m.Addr())); !strings.Contains(r.Explanation, "was told that it had failed") {
		t.Error(report(t, r))
	}
}
