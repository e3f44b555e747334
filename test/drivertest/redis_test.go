package drivertest

import (
	"fmt"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// spreadKeys has a key of each shard, in the shards' order.
var spreadKeys = []string{"b", "c", "a"}

// redisTarget is three empty shards behind three sidecars. A client connects to
// the first sidecar, and its rival to the second.
type redisTarget struct {
	shards, addrs []string
	password      string
}

func startRedisTarget(t *testing.T, password string) redisTarget {
	t.Helper()
	r := redisTarget{password: password}
	var urls []string
	for range spreadKeys {
		addr := testserver.Redis(t).Addr
		r.shards, urls = append(r.shards, addr), append(urls, "redis://"+addr)
	}
	var settings string
	if password != "" {
		settings = fmt.Sprintf("auth: {password: %q}", password)
	}
	r.addrs = sidecars(t, settings, urls...)
	return r
}

// openAndLocked runs a round without a password and with one. Each gets new
// shards, so that its first EVALSHA meets NOSCRIPT.
func openAndLocked(t *testing.T, round func(t *testing.T, r redisTarget)) {
	t.Helper()
	for _, variant := range []struct{ name, password string }{{"default", ""}, {"password", "open-sesame"}} {
		t.Run(variant.name, func(t *testing.T) {
			r := startRedisTarget(t, variant.password)
			round(t, r)
			r.checkOutcome(t)
		})
	}
}

// checkOutcome looks for what every round leaves in spreadKeys: 1 from a
// pipeline, 10 from a block, 100 from a watched block and 1000 from a script.
func (r redisTarget) checkOutcome(t *testing.T) {
	t.Helper()
	third := r.client(t, 2)
	for i, key := range spreadKeys {
		yields(t, third.Get(t.Context(), key), "1111")
		yields(t, connect(t, &redis.Options{Addr: r.shards[i]}).Get(t.Context(), key), "1111")
	}
}

func (r redisTarget) client(t *testing.T, sidecar int) *redis.Client {
	return connect(t, &redis.Options{Addr: r.addrs[sidecar], Password: r.password})
}

// script runs a round that makes its own assertions.
func (r redisTarget) script(t *testing.T, env []string, program string, args ...string) {
	t.Helper()
	run(t, scriptTimeout, env, program, append(args, r.addrs[0], r.addrs[1], r.password)...)
}

func TestRedisPy(t *testing.T) {
	interpreter := python(t, "redis==8.1.0")
	openAndLocked(t, func(t *testing.T, r redisTarget) {
		r.script(t, nil, interpreter, "testdata/redis_round.py")
	})
}

func TestRedisIoredis(t *testing.T) {
	env := nodeEnv(t, "ioredis@6.1.0")
	openAndLocked(t, func(t *testing.T, r redisTarget) {
		r.script(t, env, "node", "testdata/redis_round.js")
	})
}

func TestRedisLettuce(t *testing.T) {
	jars := classPath(t, "io.lettuce:lettuce-core:7.9.0.RELEASE")
	java, err := launch.Java()
	must(t, err)
	openAndLocked(t, func(t *testing.T, r redisTarget) {
		r.script(t, nil, java, "-XX:TieredStopAtLevel=1", "-cp", jars, "testdata/RedisRound.java")
	})
}
