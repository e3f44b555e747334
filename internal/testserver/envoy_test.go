package testserver

import (
	"fmt"
	"slices"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/launch"
)

func TestEnvoySpreadsKeysOverItsShards(t *testing.T) {
	addr, shards := FreeAddr(t), []string{Redis(t).Addr, Redis(t).Addr}
	p, err := launch.Envoy(addr, shards)
	if err != nil {
		t.Fatal(err)
	}
	adopt(t, p)
	connect := func(addr string) *redis.Client {
		client := redis.NewClient(&redis.Options{Addr: addr, Protocol: 2})
		t.Cleanup(func() { _ = client.Close() })
		return client
	}
	var (
		keys        []string
		pairs, want []any
	)
	for i := range 64 {
		key, value := fmt.Sprint("key", i), fmt.Sprint("value", i)
		keys, pairs, want = append(keys, key), append(pairs, key, value), append(want, value)
	}
	envoy := connect(addr)
	if err := envoy.MSet(t.Context(), pairs...).Err(); err != nil {
		t.Fatal(err)
	}
	if got, err := envoy.MGet(t.Context(), keys...).Result(); !slices.Equal(got, want) {
		t.Errorf("MGET gave %q, %v", got, err)
	}
	for _, shard := range shards {
		if n, err := connect(shard).DBSize(t.Context()).Result(); n == 0 {
			t.Errorf("%s has no keys (%v)", shard, err)
		}
	}
}
