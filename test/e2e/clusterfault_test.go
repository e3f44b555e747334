package e2e

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
)

const (
	checkKeys   = "portside-check:*"
	movesPerRun = 20
	maxRuns     = 20
)

func TestCheckPassesWhileSlotsMove(t *testing.T) {
	for mode, dataType := range map[config.Mode]check.Type{config.ModePort: check.Mixed, config.ModeEiger: check.String, config.ModeEigerPS: check.Hash} {
		t.Run(string(mode), func(t *testing.T) {
			c := startCluster(t, mode, false)
			for _, workload := range []check.Workload{check.History, check.Bank} {
				options := check.Options{Level: levelOf(mode), Type: dataType, Workload: workload, Pipeline: 4, Keys: 12}
				c.checkDuring(t, options, movesPerRun, func(turn int) bool { return c.moveThereAndBack(t, turn) })
			}
		})
	}
}

// moveThereAndBack moves a slot of the check's, and says whether keys went with it both ways.
func (c cluster) moveThereAndBack(t *testing.T, turn int) bool {
	home, away := c.Nodes[turn%primaries], c.Nodes[(turn+1)%primaries]
	keys, err := home.Client.Keys(t.Context(), checkKeys).Result()
	must(t, err)
	if len(keys) == 0 {
		return false
	}
	moving := slotOf(keys[turn%len(keys)])
	there, err := c.MoveSlot(moving, away)
	must(t, err)
	back, err := c.MoveSlot(moving, home)
	must(t, err)
	return there > 0 && back > 0
}

func TestCheckPassesAcrossFailovers(t *testing.T) {
	c := startCluster(t, config.ModePort, true)
	replicas, shard := slices.Clone(c.Nodes[primaries:]), 0
	for _, workload := range []check.Workload{check.History, check.Bank} {
		c.checkDuring(t, check.Options{Type: check.Mixed, Workload: workload}, 2, func(int) bool {
			shard = (shard + 1) % primaries
			primary, err := c.Primary(slotOf(keysOn(shard, "", 1)[0]))
			must(t, err)
			keys, err := primary.Client.Keys(t.Context(), checkKeys).Result()
			must(t, err)
			if len(keys) == 0 {
				return false
			}
			must(t, c.Failover(replicas[shard]))
			replicas[shard] = primary
			return true
		})
	}
}

// checkDuring repeats a check until so many disturbances have had an effect and
// ended while it ran. Clients must notice none of them.
func (c cluster) checkDuring(t *testing.T, options check.Options, want int, disturb func(turn int) (effective bool)) {
	t.Helper()
	options.Addrs, options.MaxOps, options.Duration = addrsOf(c.sidecars), 2000, patience
	disturbances, turn := 0, 0
	for range maxRuns {
		verdict, running := startCheck(t, options)
		for ; disturbances < want && running(); turn++ {
			if disturb(turn) && running() {
				disturbances++
			}
		}
		result, err := verdict()
		must(t, err)
		var report strings.Builder
		must(t, result.WriteReport(&report))
		if result.Anomalies > 0 || result.Errors > 0 {
			t.Fatalf("after %d disturbances:\n%s", disturbances, &report)
		}
		if disturbances >= want {
			t.Logf("after %d disturbances:\n%s", disturbances, &report)
			return
		}
	}
	t.Fatalf("only %d of %d disturbances fell within %d runs, so the passes show little", disturbances, want, maxRuns)
}

func TestReplicaTakesOverFromAKilledPrimary(t *testing.T) {
	c := startCluster(t, config.ModePort, true)
	ctx, victim, heir := t.Context(), c.Nodes[0], c.Nodes[primaries]
	client, before := connect(t, c.sidecars[front].Addr), dataOn("kept", "before", 0)
	must(t, client.MSet(ctx, before).Err())
	awaitReplicated(t, victim, heir)

	round := 0
	wantLiveSlotsServed := func() {
		round++
		for _, s := range c.sidecars {
			client, live := connect(t, s.Addr), dataOn("live", fmt.Sprint(s.Addr, round), 1, 2)
			must(t, client.MSet(ctx, live).Err())
			wantValues(t, client, live)
			must(t, client.Close())
		}
	}
	// However slow the first round is, the slots have no primary until the heir is allowed to take over.
	victim.Kill()
	wantLiveSlotsServed()
	must(t, heir.Client.ConfigSet(ctx, "cluster-replica-no-failover", "no").Err())
	must(t, heir.Await(func() error {
		wantLiveSlotsServed()
		if !strings.Contains(heir.Client.Info(ctx, "replication").Val(), "role:master") {
			return errors.New("the replica has not been promoted")
		}
		return nil
	}))
	for _, s := range c.sidecars {
		client, after := connect(t, s.Addr), dataOn("new", s.Addr, 0, 1, 2)
		must(t, s.Await(func() error { return client.MSet(ctx, after).Err() }))
		wantValues(t, client, after)
		wantValues(t, client, before)
	}
}

// awaitReplicated is needed because Redis acknowledges a write before its replica has it.
func awaitReplicated(t *testing.T, primary, replica *launch.RedisNode) {
	t.Helper()
	offset := func(n *launch.RedisNode) string {
		return n.Client.InfoMap(t.Context(), "replication").Item("Replication", "master_repl_offset")
	}
	must(t, replica.Await(func() error {
		if sent, got := offset(primary), offset(replica); sent == "" || sent != got {
			return fmt.Errorf("the replica is at offset %q of %q", got, sent)
		}
		return nil
	}))
}

func TestBankSurvivesKillsOnCluster(t *testing.T) {
	t.Parallel()
	c := startCluster(t, config.ModePort, false)
	for _, crash := range []crash{frontCrash, ownerCrash, totalCrash} {
		// Not subtests, whose end would take the restarted sidecars with it.
		t.Log("killing:", crash.name)
		crash.survive(t, c.sidecars, check.Options{Type: check.Mixed}, func(s *launch.Sidecar) { wantLiveShardsServed(t, s) })
	}
}
