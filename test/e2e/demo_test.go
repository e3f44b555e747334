package e2e

import (
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/testserver"
)

// The demo's workloads last a fixed time, so two at once take no longer than one.
func TestDemo(t *testing.T) {
	t.Run("ends by itself on embedded shards", demoOnMiniredis)
	t.Run("keeps serving until interrupted", demoKeptOnRedis)
}

func wantComparison(t *testing.T, output, shards string) {
	t.Helper()
	wantText(t, output, "3 shards ("+shards)
	for _, column := range []string{"anomalies", "torn totals"} {
		find(t, output, column+`\nbare shards +\d+ +\d+ +[1-9]\d* \(.*%\)\nthrough Portside +[1-9]\d* +[1-9]\d* +(0)\n`)
	}
	wantText(t, output, "The shortest anomaly on the bare shards")
}

func demoOnMiniredis(t *testing.T) {
	t.Parallel()
	cmd := testserver.Command(t, "demo")
	cmd.Env = append(cmd.Env, "PATH="+t.TempDir())
	wantComparison(t, outputOf(t, 0, cmd), "embedded miniredis")
}

func demoKeptOnRedis(t *testing.T) {
	t.Parallel()
	demo := testserver.Start(t, testserver.Command(t, "demo", "--keep"))
	awaitText(t, demo, demo.Log, "through Portside")
	awaitText(t, demo, demo.Log, "Ctrl-C")
	wantComparison(t, demo.Log(), "redis-server")
	sidecars := strings.Split(find(t, demo.Log(), `Sidecars: +(\S+)`), ",")
	shards := strings.Split(find(t, demo.Log(), `Shards: +(\S+)`), ",")

	must(t, connect(t, sidecars[0]).MSet(t.Context(), "a", "1", "b", "2", "c", "3").Err())
	wantValues(t, connect(t, sidecars[2]), map[string]string{"a": "1", "b": "2", "c": "3"})

	must(t, demo.Signal(os.Interrupt))
	wantExit(t, demo, 0)
	for _, addr := range shards {
		listener, err := net.Listen("tcp", addr)
		if err != nil {
			t.Fatalf("a shard outlived the demo: %v", err)
		}
		_ = listener.Close()
	}
}

// find returns the first group of the pattern, which must match.
func find(t *testing.T, text, pattern string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("the output has no match for %s", pattern)
	}
	return match[1]
}
