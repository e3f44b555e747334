package slot_test

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/slot"
	"github.com/portside-db/portside/internal/testserver"
)

// knownSlots are answers of CLUSTER KEYSLOT.
var knownSlots = map[string]int{
	"": 0, "123456789": 0x31c3, "foo": 12182, "bar": 5061, "{foo}.a": 12182, "x{bar}{foo}": 5061,
}

func TestKnownSlots(t *testing.T) {
	for key, want := range knownSlots {
		if got := slot.Of([]byte(key)); got != want {
			t.Errorf("slot of %q is %d, want %d", key, got, want)
		}
	}
}

func TestSlotsAgreeWithRedisCluster(t *testing.T) {
	testserver.Require(t)
	addr := testserver.FreeAddr(t)
	host, port, _ := net.SplitHostPort(addr)
	_, busPort, _ := net.SplitHostPort(testserver.FreeAddr(t))
	server, err := launch.Server(addr, "redis-server", "--bind", host, "--port", port, "--save", "",
		"--dir", t.TempDir(), "--cluster-enabled", "yes", "--cluster-port", busPort)
	if err != nil {
		t.Fatal(err)
	}
	defer server.Kill()
	client := goredis.NewClient(&goredis.Options{Addr: addr})
	defer client.Close()

	pipe, answers := client.Pipeline(), map[string]*goredis.IntCmd{}
	for key := range knownSlots {
		answers[key] = pipe.ClusterKeySlot(t.Context(), key)
	}
	const alphabet = "{{}}ab\x00\xff"
	rng := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		key := make([]byte, rng.IntN(10))
		for i := range key {
			key[i] = alphabet[rng.IntN(len(alphabet))]
		}
		answers[string(key)] = pipe.ClusterKeySlot(t.Context(), string(key))
	}
	if _, err := pipe.Exec(t.Context()); err != nil {
		t.Fatal(err)
	}
	for key, answer := range answers {
		if got := slot.Of([]byte(key)); int64(got) != answer.Val() {
			t.Errorf("slot of %q is %d, and Redis says %d", key, got, answer.Val())
		}
	}
}

func TestShardsShareKeysEvenly(t *testing.T) {
	const keys = 20_000
	for _, shards := range []int{1, 3, 7} {
		counts := make([]int, shards)
		for i := range keys {
			counts[slot.Shard([]byte(strconv.Itoa(i)), shards)]++
		}
		for shard, n := range counts {
			if n < keys/shards*9/10 {
				t.Errorf("shard %d of %d has %d of %d keys", shard, shards, n, keys)
			}
		}
	}
}
