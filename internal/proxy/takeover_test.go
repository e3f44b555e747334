package proxy_test

import (
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/resp"
)

func TestShareStaysAwayFromAHomeThatIsCutOffFromItsShard(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3)
	c.cfg.Lease = 6 * time.Second
	way := newTap(t, c.shards[1].Addr)
	c.sidecars = append(c.sidecars, c.start(0), c.start(1, func(cfg *config.Config) { cfg.Stores[1] = "redis://" + way.listener.Addr().String() }), c.start(2))
	app := dial(t, c.ready(c.sidecars[0]).Addr())
	app.send("SET", k1, "v").want(resp.OK)

	way.listener.Close()
	way.cut()
	eventually(t, "the shard to be cut off", func() bool { return app.send("GET", k1).read() != bulk("v") })
	eventually(t, "another sidecar to take over", func() bool { return app.send("GET", k1).read() == bulk("v") })
	// Long enough for a hand-back to have been tried.
	for range 250 {
		app.send("GET", k1).want(bulk("v"))
		time.Sleep(10 * time.Millisecond)
	}
}
