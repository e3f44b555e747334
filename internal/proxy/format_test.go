package proxy

import (
	"crypto/sha256"
	"fmt"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy/roster"
)

// A hello carries these words, and a lease the digest of the roster's. If a configuration gave
// others than in a released version, an upgraded sidecar would be refused. They must not be edited.
func TestAConfigurationHasTheIdentityOfVersion1(t *testing.T) {
	pair := []config.Sidecar{{Name: "a", Peer: ":1"}, {Name: "b", Peer: ":2"}}
	for want, edit := range map[string]func(*config.Config){
		"mode port, sidecars one sidecar[0], tables all, stores redis with 1 shards": func(c *config.Config) {
			c.Stores = []string{"redis://x"}
		},
		`mode port, sidecars a[0,2] b[1], tables all, stores redis with 3 shards ketama fnv1a_64 "{}" one:2 y:6379:1 z:7000:1`: func(c *config.Config) {
			c.Stores, c.Sidecars = []string{"redis://x?name=one&weight=2", "redis://y", "redis://z:7000"}, pair
			c.Ketama = &config.Ketama{HashTag: "{}"}
		},
		"mode eiger, sidecars a[0-8191] b[8192-16383], tables all, stores redis-cluster with 16384 shards": func(c *config.Config) {
			c.Stores, c.Sidecars, c.Mode = []string{"redis-cluster://x"}, pair, config.ModeEiger
		},
		"mode port, sidecars a[0-127] b[128-255], tables bank.* shop.carts, stores scylla with 256 shards": func(c *config.Config) {
			c.Stores, c.Sidecars, c.Tables = []string{"cassandra://x"}, pair, []string{"shop.carts", "bank.*"}
		},
	} {
		cfg := config.Default()
		edit(&cfg)
		cfg, err := cfg.Resolve()
		if err != nil {
			t.Fatal(err)
		}
		r, err := roster.New(&cfg)
		if err != nil {
			t.Fatal(err)
		}
		e := &era{node: &node{cfg: &cfg}, roster: r}
		if got := e.identity("a"); got != "sidecar a, deployment default, "+want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
		if sum := sha256.Sum256([]byte(want)); r.Digest() != fmt.Sprintf("%x", sum[:12]) {
			t.Errorf("the digest of %q has become %s", want, r.Digest())
		}
	}
}
