package proxy_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/resp"
)

func TestSidecarThatDisagreesIsRefusedWithTheReason(t *testing.T) {
	c := newCluster(t, 3).startAll()
	for _, tc := range []struct {
		change tweak
		says   string
	}{
		// With this lease, a request that waited for an owner would outlast the client.
		{func(cfg *config.Config) { cfg.Mode, cfg.Lease = config.ModeSimple, time.Hour }, "mode: simple here, port in the deployment"},
		{func(cfg *config.Config) {
			cfg.Sidecars[0].Owns, cfg.Sidecars[1].Owns, cfg.Sidecars[2].Owns = []int{1}, []int{0}, []int{2}
		}, "a[1] b[0] c[2] here"},
		{func(cfg *config.Config) {
			cfg.Sidecars[0].Peer, cfg.Sidecars[1].Peer = cfg.Sidecars[1].Peer, cfg.Sidecars[0].Peer
			shortTimeout(cfg) // Its roster is the one in force, so the request waits for an owner.
		}, `reached "sidecar b`},
	} {
		s := c.start(front, tc.change)
		c.notReady(s, tc.says)
		dial(t, s.Addr()).send("SET", k0, "v").want("-TRYAGAIN", "differ", tc.says)
	}
	c.dial(0).send("GET", k0).want(null)
}

func TestFrontWhoseClockIsFarOffIsRefusedClearly(t *testing.T) {
	c := newCluster(t, 3).startAll()
	for _, offset := range []time.Duration{time.Hour, -time.Hour} {
		app := dial(t, c.start(front, skew(offset)).Addr())
		for _, args := range [][]string{{"GET", k0}, {"SET", k0, "v"}, {"MSET", k0, "v", k1, "v"}} {
			app.send(args...).want("-TRYAGAIN", "clock is", "ahead", "clock.max_ahead")
		}
	}
	c.dial(0).send("EXISTS", k0, k1).want(":0")
}

func TestNewConnectionCatchesUpAcrossSkewedClocks(t *testing.T) {
	c := newCluster(t, 3).startAll()
	behind := c.ready(c.start(front, skew(-10*time.Second)))
	writer := dial(t, c.ready(c.start(front, skew(10*time.Second))).Addr())
	for i := range 50 {
		value := fmt.Sprint(i)
		writer.send("SET", k1, value).want(resp.OK)
		dial(t, behind.Addr()).send("MGET", k1, k1).want(encode(value, value))
	}
}

func TestSilentOwnerDoesNotStallANewConnection(t *testing.T) {
	c := newCluster(t, 3).startAll()
	old, taps := c.tappedFront()
	old.send("SET", k0, "v").want(resp.OK)
	taps[1].stall()
	dial(t, old.conn.RemoteAddr().String()).send("GET", k0).want(bulk("v"))
}

func TestSilentOwnerFailsItsRequestsAndTheLinkRecovers(t *testing.T) {
	c := newCluster(t, 3).startAll()
	link, tapped := c.tapOwner(1)
	s := c.ready(c.start(front, tapped, shortTimeout))
	app := dial(t, s.Addr())
	app.send("SET", k1, "v").want(resp.OK)
	link.stall()
	app.send("INCR", keyOn(1, "n")).want("-UNKNOWN", "sidecar b", "no answer")
	c.ready(s)
	app.send("GET", k1).want(bulk("v"))
}

func TestRequestOnALinkThatWasGivenUpCannotActLater(t *testing.T) {
	c := newCluster(t, 3).startAll()
	link, tapped := c.tapOwner(1)
	s := c.ready(c.start(front, tapped, shortTimeout))
	app := dial(t, s.Addr())
	app.send("PING").want("+PONG")
	release := link.stall()
	app.send("SET", k1, "late").want("-UNKNOWN")
	c.ready(s)
	app.send("SET", k1, "newer").want(resp.OK)

	release()
	link.first().awaitEnd(t)
	c.dial(1).send("GET", k1).want(bulk("newer"))
}
