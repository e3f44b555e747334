package e2e

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/testserver"
)

func TestCQLCheckOnOneNode(t *testing.T) {
	nodes := []string{testserver.Cassandra(t).Addr}
	checkBare(t, nodes)
	checkGuarded(t, nodes, config.ModePort)
	checkGuarded(t, nodes, config.ModeEiger, "--pooled")
	checkGuarded(t, nodes, config.ModeEigerPS)
}

func TestCQLCheckOnThreeReplicas(t *testing.T) {
	nodes := testserver.CassandraCluster(t, 3, testserver.WithoutRestarts).Addrs
	checkBare(t, nodes)
	checkGuarded(t, nodes, config.ModePort, "--pooled")
}

// carelessCheck is the same client for the store and for the sidecars.
func carelessCheck(addrs []string, replicas int, more ...string) []string {
	return slices.Concat([]string{
		"check", "--addr", "scylla://" + strings.Join(addrs, ","), "--replication-factor", strconv.Itoa(replicas),
		"--consistency", "ONE", "--clock-offset", "-1s", "--max-ops", "1000", "--duration", "1m",
	}, more)
}

func checkBare(t *testing.T, nodes []string) {
	t.Run("bare", func(t *testing.T) {
		wantText(t, runCheck(t, 1, carelessCheck(nodes, len(nodes), "--bare", "--workload", "history", "--max-ops", "400")...), "Anomalies in")
	})
}

func checkGuarded(t *testing.T, nodes []string, mode config.Mode, flags ...string) {
	t.Run(string(mode), func(t *testing.T) {
		sidecars := startCQLSidecars(t, nodes, mode, testserver.Unhurried)
		args := carelessCheck(addrsOf(sidecars), len(nodes), "--level", string(levelOf(mode)))
		wantPassInOneRound(t, mode, sidecars, append(args, flags...))
	})
}

func TestCQLWithPasswords(t *testing.T) {
	node := testserver.CassandraCluster(t, 1, testserver.WithAuth, testserver.WithoutRestarts)
	t.Run("check logs in", func(t *testing.T) { checkLogsIn(t, node) })
	t.Run("none is shown over TLS", func(t *testing.T) { showNoPasswordOverTLS(t, node) })
}

func checkLogsIn(t *testing.T, cluster *testserver.CQLCluster) {
	out := run(t, 2, "check", "--bare", "--addr", "scylla://"+testserver.Superuser+":"+secret+"@"+cluster.Addr)
	wantText(t, out, "password are incorrect")
	wantNoSecret(t, "check", out)
	wantText(t, run(t, 0, "check", "--bare", "--addr", cluster.URL(), "--clients", "1", "--no-lwt", "--workload", "history", "--max-ops", "200", "--duration", "1m"), "No anomalies")
}
