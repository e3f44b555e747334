package loadtest

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/loadtest/result"
	"github.com/portside-db/portside/internal/testserver"
)

func TestMain(m *testing.M) { testserver.Main(m) }

func tiny(t *testing.T, targets ...string) Options {
	o := Defaults()
	o.Self, o.Targets, o.Sidecars, o.Shards = testserver.Command(t).Path, targets, []int{2}, 2
	o.Records, o.ValueBytes, o.Connections, o.Skews, o.WriteShare = 200, 100, 4, []float64{0.99}, 0.2
	o.Rounds, o.RoundLength, o.WarmUp, o.PartLength, o.Fractions = 2, 30*time.Millisecond, 20*time.Millisecond, 100*time.Millisecond, []float64{0.5}
	return o
}

func mustRun(t *testing.T, o Options) *result.Run {
	t.Helper()
	run, err := Run(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	return run
}

func pairs(run *result.Run) (all []string) {
	for _, r := range run.Ratios {
		all = append(all, r.Target+" / "+r.Baseline)
	}
	return all
}

func expectEveryPart(t *testing.T, run *result.Run, checked int) {
	t.Helper()
	if len(run.Measurements) != len(run.Targets) || len(run.Anomalies) != checked || len(run.Timelines) != 3 {
		t.Fatalf("parts are missing: %+v", run)
	}
	for i, m := range run.Measurements {
		target, s := run.Targets[i], m.Staleness
		if len(m.Rounds) != 2 || m.Throughput.Q1 < slices.Min(m.Rounds) || m.Throughput.Q3 > slices.Max(m.Rounds) ||
			m.Latency.P50Millis <= 0 || m.Latency.P50Millis > m.Latency.P99Millis || (m.RoundsPerRead >= 2) != (target.Kind == optimistic) {
			t.Errorf("closed loop: %+v", m)
		}
		if (m.Cost != nil) != (target.Sidecars > 0) || m.Cost != nil && m.Cost.PeerBytesPerRequest <= 0 || target.Kind == port && m.ReadPaths["one_round"] == 0 {
			t.Errorf("%s: cost %+v, read paths %v", m.Target, m.Cost, m.ReadPaths)
		}
		if len(m.OpenLoop) != 1 || m.OpenLoop[0].Offered != m.Throughput.Median/2 || m.OpenLoop[0].Achieved <= 0 {
			t.Errorf("%s: open loop %+v", m.Target, m.OpenLoop)
		}
		if s == nil || s.Distribution[0].Share != s.NewestShare || s.NewestShare > s.FreshShare || target.Kind == bare && s.NewestShare != 1 {
			t.Errorf("%s: staleness %+v", m.Target, s)
		}
	}
	for _, a := range run.Anomalies {
		if a.Reads == 0 || a.Anomalies > 0 && strings.HasPrefix(a.Target, port) {
			t.Errorf("%+v", a)
		}
	}
	for _, timeline := range run.Timelines {
		if !slices.ContainsFunc(timeline.Steps, func(s result.Step) bool { return strings.HasPrefix(s.Name, "store ") }) {
			t.Errorf("no call of the store in %+v", timeline)
		}
	}
}

func TestEveryPartRunsOnRedis(t *testing.T) {
	o := tiny(t, bare, twemproxy, simple, port, traced, optimistic)
	o.Pipeline, o.KeysPerWrite = 2, 2
	run := mustRun(t, o)
	expectEveryPart(t, run, 5)
	var text strings.Builder
	if err := WriteTables(&text, run); err != nil {
		t.Fatal(err)
	}
	shown := strings.Join(strings.Fields(text.String()), " ")
	for _, want := range []string{"port, 2 sidecars twemproxy", "traced port, 2 sidecars", "sidecars optimistic, 2", "of peak", "under 5 ms", "serial", result.PortTransaction} {
		if !strings.Contains(shown, want) {
			t.Errorf("no %q in:\n%s", want, &text)
		}
	}
}

func TestEveryPartRunsOnCQLAndLeavesNothing(t *testing.T) {
	server, o := testserver.Cassandra(t), tiny(t, bare, port)
	o.Stores, o.WarmUp, o.RoundLength, o.PartLength = []string{server.URL()}, time.Second, 200*time.Millisecond, 200*time.Millisecond
	expectEveryPart(t, mustRun(t, o), 2)
	for _, query := range []string{"SELECT keyspace_name FROM system_schema.keyspaces", "SELECT deployment FROM portside_system.registers"} {
		rows := server.Session(t).Query(query).Iter()
		for name := ""; rows.Scan(&name); {
			if strings.HasPrefix(name, namePrefix) {
				t.Errorf("%s gives %s", query, name)
			}
		}
		if err := rows.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestHashSizesAndBinariesAreCompared(t *testing.T) {
	o := tiny(t, port)
	o.Workload, o.Fields, o.Sidecars, o.Binaries, o.Skip = Hashes, []int{50, 5}, []int{1}, []string{o.Self}, []string{allParts}
	got := pairs(mustRun(t, o))
	for _, want := range []string{"port, 1 sidecar, 50 fields / port, 1 sidecar, 5 fields", "port, 1 sidecar, 5 fields / port, 1 sidecar, " + o.Self + ", 5 fields"} {
		if !slices.Contains(got, want) {
			t.Errorf("no %q among %q", want, got)
		}
	}
}

// interrupter is a terminal that cancels when it is shown a label.
type interrupter struct {
	label  string
	cancel func()
}

func (i interrupter) Write(p []byte) (int, error) {
	if strings.Contains(string(p), i.label) {
		i.cancel()
	}
	return len(p), nil
}

func TestTheUsersRedisIsLeftAsItWas(t *testing.T) {
	o := tiny(t, bare, port)
	o.KeysPerWrite, o.Skip = 3, []string{openLoop, staleness, steps}
	var shards []*redis.Client
	for range 2 {
		addr := testserver.Redis(t, "--requirepass", "secret").Addr
		shard := redis.NewClient(&redis.Options{Addr: addr, Password: "secret"})
		defer shard.Close()
		shard.Set(t.Context(), "theirs", "kept", 0)
		shards, o.Stores = append(shards, shard), append(o.Stores, "redis://:secret@"+addr)
	}
	expectUntouched := func(when string) {
		for _, shard := range shards {
			if keys := shard.Keys(t.Context(), "*").Val(); len(keys) != 1 || shard.Get(t.Context(), "theirs").Val() != "kept" {
				t.Errorf("after %s a shard has %q", when, keys)
			}
		}
	}
	mustRun(t, o)
	expectUntouched("a run")

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	o.Progress = interrupter{"round 2", cancel}
	if _, err := Run(ctx, o); !errors.Is(err, context.Canceled) {
		t.Errorf("an interrupted run returned %v", err)
	}
	expectUntouched("an interrupt")

	shards[1].HSet(t.Context(), ledgerKey, "theirs", "unfinished")
	if _, err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), "deployment has records") || shards[1].Del(t.Context(), ledgerKey).Val() != 1 {
		t.Errorf("beside a deployment, a run returned %v or removed its ledger", err)
	}
	expectUntouched("a refusal")
}

func TestRatiosArePairedByRound(t *testing.T) {
	enter := func(mode string, rounds ...float64) *entrant {
		return &entrant{target: &target{spec: spec{setup: setup{via: mode, sidecars: 1}}}, Measurement: result.Measurement{Rounds: rounds}, medians: rounds}
	}
	got := ratios(Options{}, []*entrant{enter(simple, 10, 50, 300), enter(port, 8, 50, 270)})
	if len(got) != 1 || got[0].Throughput.Median != 0.9 || math.Abs(got[0].Throughput.Q1-0.85) > 1e-9 || got[0].MedianLatency != got[0].Throughput {
		t.Errorf("%+v", got)
	}
}

func TestEveryTargetTakesEveryPlace(t *testing.T) {
	var places [5][5]int
	for round := range 10 {
		for place, turn := range orderOf(round, []int{0, 1, 2, 3, 4}) {
			places[turn][place]++
		}
	}
	if slices.ContainsFunc(places[:], func(counts [5]int) bool { return counts != [5]int{2, 2, 2, 2, 2} }) {
		t.Errorf("turns by target and place: %v", places)
	}
}

func TestFreshMeansUnderFiveMilliseconds(t *testing.T) {
	if s := summarize([]time.Duration{0, fresh - 1, fresh, 2 * time.Second}); s.NewestShare != 0.25 || s.FreshShare != 0.5 || s.MaxMillis != 2000 {
		t.Errorf("%+v", s)
	}
}
