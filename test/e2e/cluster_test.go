package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/slot"
	"github.com/portside-db/portside/internal/testserver"
)

const primaries = 3

// A cluster is a Redis Cluster behind three owners and a front. At first, owner
// i has the slots of node i.
type cluster struct {
	*launch.RedisCluster
	sidecars []*launch.Sidecar
}

func startCluster(t *testing.T, mode config.Mode, replicas bool) cluster {
	t.Helper()
	store := testserver.RedisCluster(t, replicas)
	c := cluster{store, startRoster(t, primaries, store.Seeds(), inMode(mode))}
	testserver.WaitReady(t, c.sidecars...)
	return c
}

func slotOf(key string) int { return slot.Of([]byte(key)) }

// keysOn returns keys that begin life on a node, each in a slot of its own.
func keysOn(node int, prefix string, count int) (keys []string) {
	for i := 0; len(keys) < count; i++ {
		key := fmt.Sprint(prefix, i)
		taken := slices.ContainsFunc(keys, func(other string) bool { return slotOf(other) == slotOf(key) })
		if slot.Shard([]byte(key), primaries) == node && !taken {
			keys = append(keys, key)
		}
	}
	return keys
}

// dataOn gives values to four keys of each of some nodes.
func dataOn(prefix, value string, nodes ...int) map[string]string {
	data := map[string]string{}
	for _, node := range nodes {
		for _, key := range keysOn(node, prefix, 4) {
			data[key] = value + " of " + key
		}
	}
	return data
}

// wantReply compares a reply, as printed, or the first word of an error.
func wantReply(t *testing.T, cmd *redis.Cmd, want string) {
	t.Helper()
	got := fmt.Sprint(cmd.Val())
	if err := cmd.Err(); err != nil {
		if got = err.Error(); strings.HasPrefix(got, want+" ") {
			return
		}
	}
	if got != want {
		t.Errorf("%v: got %q, want %q", cmd.Args(), got, want)
	}
}
