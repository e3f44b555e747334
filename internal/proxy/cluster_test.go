package proxy_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy"
	"github.com/portside-db/portside/internal/slot"
	"github.com/portside-db/portside/internal/testserver"
	"github.com/portside-db/portside/internal/testserver/inprocess"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	shardCount = 3
	// patience ends a test that would otherwise hang.
	patience = time.Minute
	// briefly is a time-out that a test waits out, and that a busy machine does not trip.
	briefly = 3 * time.Second
	// front stands for an owner's index where a sidecar owns nothing.
	front = -1
)

// cluster is three real shards, and the settings that their sidecars share.
type cluster struct {
	t        *testing.T
	shards   []*testserver.Server
	cfg      config.Config
	sidecars []*proxy.Sidecar
}

type tweak = func(*config.Config)

// shortTimeout is for tests that wait for a time-out. In the others none may occur.
func shortTimeout(cfg *config.Config) { cfg.Timeout = briefly }

func skew(d time.Duration) tweak { return func(cfg *config.Config) { cfg.Clock.Offset = d } }

func simpleMode(cfg *config.Config) { cfg.Mode = config.ModeSimple }

func inMode(mode config.Mode) tweak { return func(cfg *config.Config) { cfg.Mode = mode } }

var (
	eigerModes   = []config.Mode{config.ModeEiger, config.ModeEigerPS}
	guardedModes = append([]config.Mode{config.ModePort}, eigerModes...)
	allModes     = append([]config.Mode{config.ModeSimple}, guardedModes...)
)

// eachMode runs test on three owners that have yet to start.
func eachMode(t *testing.T, modes []config.Mode, test func(*testing.T, *cluster)) {
	for _, mode := range modes {
		t.Run(string(mode), func(t *testing.T) {
			c := newCluster(t, 3).withAdmin()
			c.cfg.Mode = mode
			test(t, c)
		})
	}
}

// unhurried returns settings under which a slow machine neither times requests out nor outlasts a lease.
func unhurried() config.Config {
	cfg := config.Default()
	cfg.Timeout, cfg.Lease = 2*patience, patience/2
	return cfg
}

// newCluster starts the shards of a roster of one owner or of three.
func newCluster(t *testing.T, owners int) *cluster {
	c := &cluster{t: t, cfg: unhurried()}
	for range shardCount {
		shard := testserver.Redis(t)
		c.shards, c.cfg.Stores = append(c.shards, shard), append(c.cfg.Stores, "redis://"+shard.Addr)
	}
	for i := range owners {
		c.cfg.Sidecars = append(c.cfg.Sidecars,
			config.Sidecar{Name: string(rune('a' + i)), Listen: testserver.FreeAddr(t), Peer: testserver.FreeAddr(t)})
	}
	if owners == 1 {
		c.cfg.Sidecars[0].Owns = []int{0, 1, 2}
	}
	return c
}

// startAll starts the roster and waits until it is ready.
func (c *cluster) startAll(tweaks ...tweak) *cluster {
	for i := range c.cfg.Sidecars {
		c.sidecars = append(c.sidecars, c.start(i, tweaks...))
	}
	for _, s := range c.sidecars {
		c.ready(s)
	}
	return c
}

func (c *cluster) start(owner int, tweaks ...tweak) *proxy.Sidecar {
	c.t.Helper()
	cfg := c.cfg
	if owner == front {
		cfg.Listen = testserver.FreeAddr(c.t)
	} else {
		cfg.Name = cfg.Sidecars[owner].Name
	}
	return inprocess.Start(c.t, cfg, tweaks...).Sidecar
}

func (c *cluster) ready(s *proxy.Sidecar) *proxy.Sidecar {
	c.t.Helper()
	inprocess.WaitReady(c.t, s)
	return s
}

// notReady waits until s gives a reason for not being ready that contains text.
func (c *cluster) notReady(s *proxy.Sidecar, text string) {
	c.t.Helper()
	ended, cancel := context.WithCancel(c.t.Context())
	cancel()
	eventually(c.t, "the sidecar to report "+text, func() bool {
		return strings.Contains(fmt.Sprint(s.WaitReady(ended)), text)
	})
}

func (c *cluster) dial(owner int) *client { return dial(c.t, c.sidecars[owner].Addr()) }

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func shardOf(key string) int { return slot.Shard([]byte(key), shardCount) }

// keyOn returns a key that starts with name and lives on the shard.
func keyOn(shard int, name string) string {
	for i := 0; ; i++ {
		if key := fmt.Sprint(name, i); shardOf(key) == shard {
			return key
		}
	}
}

// k0, k1 and k2 live on the shard of that number.
var k0, k1, k2 = keyOn(0, "k"), keyOn(1, "k"), keyOn(2, "k")
