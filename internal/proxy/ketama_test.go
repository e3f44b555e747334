package proxy_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/ketama"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/testserver"
)

func TestKetamaSharesAPoolWithTwemproxy(t *testing.T) {
	plain := []ketama.Server{{Weight: 1}, {Weight: 1}, {Weight: 1}}
	named := []ketama.Server{{Name: "zwölf", Weight: 3}, {Name: "b:1", Weight: 1}, {Name: "server3", Weight: 2}}
	pools := map[string]launch.Pool{
		"defaults": {Servers: plain},
		"braces":   {Servers: named, HashTag: "{}"},
		"dollars":  {Servers: plain, HashTag: "$$"},
		// Package ketama compares every hash with twemproxy's.
		"murmur": {Servers: named, Hash: "murmur"},
	}
	keys := []string{""}
	for i := range 20 {
		for _, form := range []string{"%d", "user:%d:a-name-of-several-blocks", "ключ%dé", "\xff\x00%d\x80", "a{%d}b", "{}%d}", "x$%d$y"} {
			keys = append(keys, fmt.Sprintf(form, i))
		}
	}
	for name, pool := range pools {
		t.Run(name, func(t *testing.T) {
			c := newCluster(t, 3)
			c.cfg.Ketama = &config.Ketama{Hash: pool.Hash, HashTag: pool.HashTag}
			for i, shard := range c.shards {
				server := &pool.Servers[i]
				server.Addr = shard.Addr
				if server.Name != "" {
					c.cfg.Stores[i] += fmt.Sprintf("?name=%s&weight=%d", url.QueryEscape(server.Name), server.Weight)
				}
			}
			twemproxy := dial(t, testserver.Nutcracker(t, pool))
			for _, key := range keys {
				twemproxy.send("SET", key, "old "+key).want(resp.OK)
			}

			c.startAll()
			c.dial(0).wantPrefixed(keys, "old ")
			writer := c.dial(1)
			for _, key := range keys {
				writer.send("SET", key, "single "+key).want(resp.OK)
			}
			twemproxy.wantPrefixed(keys, "single ")
			mset := []string{"MSET"}
			for _, key := range keys {
				mset = append(mset, key, "together "+key)
			}
			writer.send(mset...).want(resp.OK)
			writer.wantPrefixed(keys, "together ")
			twemproxy.wantPrefixed(keys, "together ")
		})
	}
}

// wantPrefixed checks that each key holds its own name after the prefix.
func (c *client) wantPrefixed(keys []string, prefix string) {
	c.t.Helper()
	var values strings.Builder
	for _, key := range keys {
		c.send("GET", key).want(bulk(prefix + key))
		values.WriteString(bulk(prefix + key))
	}
	c.send(append([]string{"MGET"}, keys...)...).want(fmt.Sprintf("*%d\r\n%s", len(keys), &values))
}
