package e2e

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/slot"
	"github.com/portside-db/portside/internal/testserver"
)

// registersKey is the one key that Portside leaves on each shard.
const registersKey = "__portside:registers"

func sampleData() map[string]string {
	data := map[string]string{
		"empty": "", "binary\x00\r\n": "\xff\x00\r\n$-1\r\n", "large": strings.Repeat("0123456789", 100_000),
		"{user}:name": "Ada", "{user}:city": "London",
	}
	for i := range 60 {
		data[fmt.Sprint("key:", i)] = fmt.Sprint("value ", i)
	}
	return data
}

func shareOf(data map[string]string, shard, shards int) map[string]string {
	share := maps.Clone(data)
	maps.DeleteFunc(share, func(key, _ string) bool { return slot.Shard([]byte(key), shards) != shard })
	return share
}

func wantValues(t *testing.T, client *redis.Client, want map[string]string) {
	t.Helper()
	keys := slices.Sorted(maps.Keys(want))
	values, err := client.MGet(t.Context(), keys...).Result()
	must(t, err)
	for i, key := range keys {
		if values[i] != want[key] {
			t.Errorf("%q at %s is %.40q, want %.40q", key, client.Options().Addr, values[i], want[key])
		}
	}
}

func TestKeysFromBeforePortsideReadCorrectly(t *testing.T) {
	shards, data := startShards(t), sampleData()
	for i, addr := range shards {
		must(t, connect(t, addr).MSet(t.Context(), shareOf(data, i, len(shards))).Err())
	}
	sidecars := startSidecars(t, shards, nil)
	testserver.WaitReady(t, sidecars...)
	for _, s := range sidecars {
		wantValues(t, connect(t, s.Addr), data)
	}
}

func TestWritesReadCorrectlyWithoutPortside(t *testing.T) {
	shards, data := startShards(t), sampleData()
	sidecars := startSidecars(t, shards, nil)
	testserver.WaitReady(t, sidecars...)

	ctx, owner, front := t.Context(), connect(t, sidecars[0].Addr), connect(t, sidecars[len(sidecars)-1].Addr)
	expiry := time.Now().Add(24 * time.Hour).Truncate(time.Second)
	must(t, front.MSet(ctx, data).Err())
	must(t, owner.Append(ctx, "key:0", "!").Err())
	must(t, owner.IncrBy(ctx, "counter", 7).Err())
	must(t, front.Del(ctx, "key:1", "key:2", "key:3").Err())
	must(t, front.ExpireAt(ctx, "key:4", expiry).Err())
	data["key:0"], data["counter"] = "value 0!", "7"
	for _, key := range []string{"key:1", "key:2", "key:3"} {
		delete(data, key)
	}
	// The records of a transaction are removed after its reply.
	for i, addr := range shards {
		shard, want := connect(t, addr), len(shareOf(data, i, len(shards)))+1
		must(t, sidecars[i].Await(func() error {
			if size, err := shard.DBSize(ctx).Result(); err != nil || int(size) != want {
				return errors.Join(err, fmt.Errorf("shard %d has %d keys, want %d", i, size, want))
			}
			return nil
		}))
	}
	for _, s := range sidecars {
		s.Kill()
	}

	for i, addr := range shards {
		shard, share := connect(t, addr), shareOf(data, i, len(shards))
		wantValues(t, shard, share)
		wantReply(t, shard.Do(ctx, "DEL", registersKey), "1")
		if size, err := shard.DBSize(ctx).Result(); err != nil || int(size) != len(share) {
			t.Errorf("shard %d has %d keys, want %d (%v)", i, size, len(share), err)
		}
		if _, ok := share["key:4"]; ok {
			if at, err := shard.Do(ctx, "EXPIRETIME", "key:4").Int64(); err != nil || at != expiry.Unix() {
				t.Errorf("key:4 expires at %d, want %d (%v)", at, expiry.Unix(), err)
			}
		}
	}
}
