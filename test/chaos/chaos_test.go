package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func redisFor(t *testing.T, args ...string) *redisStore {
	t.Helper()
	testserver.Require(t)
	s, err := startRedis(t.TempDir(), args...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.close)
	return s
}

func trialOf(t *testing.T, s store, mode config.Mode, faults ...string) *trial {
	return &trial{store: s, mode: mode, out: t.Output(), options: options{seed: 1, faults: faults, binary: testserver.Command(t).Path}}
}

func TestRedisSurvivesEachFault(t *testing.T) {
	t.Parallel()
	for mode, faults := range map[config.Mode][]string{
		config.ModePort:    {"pause", "clock-ahead", "store-restart"},
		config.ModeEiger:   {"kill", "clock-back", "cut"},
		config.ModeEigerPS: {"bounce", "one-way"},
	} {
		t.Run(string(mode), func(t *testing.T) {
			t.Parallel()
			if err := trialOf(t, redisFor(t, durable...), mode, faults...).run(t.Context()); err != nil {
				t.Error(err)
			}
		})
	}
}

func TestCassandraSurvivesFaultsOfSidecars(t *testing.T) {
	t.Parallel()
	s := &cassandraStore{addrs: []string{testserver.Cassandra(t).Addr}}
	if err := s.prepareProbes(); err != nil {
		t.Fatal(err)
	}
	if err := trialOf(t, s, config.ModePort, "kill", "pause", "cut", "clock-ahead").run(t.Context()); err != nil {
		t.Error(err)
	}
}

// wantFailure runs a trial that must fail, and returns its report.
func wantFailure(t *testing.T, tr *trial, cause string) string {
	t.Helper()
	var report strings.Builder
	tr.out = io.MultiWriter(tr.out, &report)
	err := tr.run(t.Context())
	_ = os.RemoveAll(tr.dir)
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("got %v, want %q", err, cause)
	}
	return report.String()
}

func TestStoreThatLosesDataFails(t *testing.T) {
	t.Parallel()
	report := wantFailure(t, trialOf(t, redisFor(t), config.ModePort, "store-restart"), "bank: ")
	if !strings.Contains(report, "Discrepancies in the final audit") {
		t.Error("the final audit missed the loss")
	}
}

type unkillable struct{ store }

func (unkillable) kill(...int) error    { return nil }
func (unkillable) restart(...int) error { return nil }

func TestFaultWithoutEffectFails(t *testing.T) {
	t.Parallel()
	d := &deployment{store: unkillable{redisFor(t)}, mode: config.ModePort, dir: t.TempDir()}
	defer d.close()
	if err := d.start(t.Context(), testserver.Command(t).Path); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if err := d.restartStore(ctx, step{}); err == nil || !strings.Contains(err.Error(), "no request failed") {
		t.Errorf("a store that was never down: %v", err)
	}
	if err := d.awaitTakeOver(ctx, 0); err == nil || !strings.Contains(err.Error(), "no sidecar has taken over") {
		t.Errorf("an owner that was never down: %v", err)
	}
}

func TestIdleLoadFails(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	l := &load{workloads: []*workload{{}}}
	if err := l.awaitProgress(ctx); err == nil || !strings.Contains(err.Error(), "only 0 more requests") {
		t.Errorf("got %v", err)
	}
}

func TestSeedDecidesAScheduleWithEveryFault(t *testing.T) {
	s := &cassandraStore{addrs: make([]string, servers)}
	schedule := func(seed uint64, duration time.Duration) []step {
		return plan(rand.New(rand.NewPCG(seed, 0)), faultNames(), s, duration)
	}
	for seed := range uint64(50) {
		steps := schedule(seed, 0)
		for _, name := range faultNames() {
			if !slices.ContainsFunc(steps, func(s step) bool { return s.name == name }) {
				t.Errorf("seed %d has no %s", seed, name)
			}
		}
		if text := fmt.Sprint(steps); text != fmt.Sprint(schedule(seed, 0)) || text == fmt.Sprint(schedule(seed+1, 0)) {
			t.Errorf("seed %d does not decide %s", seed, text)
		}
		if len(schedule(seed, maxDuration)) <= len(steps) {
			t.Errorf("seed %d has no more faults in a longer run", seed)
		}
	}
}

func TestBadFlagsAreNamed(t *testing.T) {
	for args, want := range map[string]string{
		"--store mysql":      `--store is "mysql"`,
		"--mode simple":      `--mode is "simple"`,
		"--faults=":          `--faults is ""`,
		"--faults lost-node": "needs --store cassandra",
		"--duration 1h":      "--duration is 1h",
		"redis":              "unexpected argument",
	} {
		if err := run(t.Context(), strings.Fields(args), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
