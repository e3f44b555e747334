package proxy_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/proxy"
	"github.com/portside-db/portside/internal/resp"
)

// beginShutdown returns once s is draining. wait checks that it stops cleanly.
func (c *cluster) beginShutdown(s *proxy.Sidecar) (wait func()) {
	result := make(chan error, 1)
	go func() {
		ctx, cancel := context.WithTimeout(c.t.Context(), patience)
		defer cancel()
		result <- s.Shutdown(ctx)
	}()
	c.notReady(s, "stopping")
	return func() {
		if err := <-result; err != nil {
			c.t.Error(err)
		}
	}
}

func TestGracefulStopAnswersEveryCommandThatRan(t *testing.T) {
	c := newCluster(t, 1)
	lane := c.tapShard(1)
	c.startAll()
	app, idle := c.dial(0), c.dial(0)
	idle.send("PING").want("+PONG")
	release := lane.stall()
	app.writeInBackground(strings.Repeat(encode("INCR", k1), 50_000))
	lane.awaitSent("INCR")

	wait := c.beginShutdown(c.sidecars[0])
	idle.wantClosed()
	release()
	answered := 0
	for app.next() {
		if answered++; app.replies.Text() != fmt.Sprintf(":%d\r\n", answered) {
			t.Fatalf("reply %d is %q", answered, app.replies.Text())
		}
	}
	if err := app.replies.Err(); err != nil {
		t.Errorf("the connection ended with %v", err)
	}
	app.conn.Close()
	wait()
	dial(t, c.shards[1].Addr).send("GET", k1).want(bulk(fmt.Sprint(answered)))
}

func TestStoppingOwnerFinishesWhatOtherSidecarsSent(t *testing.T) {
	c := newCluster(t, 3)
	lane := c.tapShard(1)
	c.startAll()
	app, late := c.dial(0), c.dial(0)
	release := lane.stall()
	app.send("MSET", k0, "whole", k1, "whole")
	lane.awaitSent("whole")

	wait := c.beginShutdown(c.sidecars[1])
	other := keyOn(1, "other")
	late.send("SET", other, "handed over")
	release()
	app.want(resp.OK)
	late.want(resp.OK)
	wait()
	late.send("MGET", k1, other).want("*2\r\n" + bulk("whole") + bulk("handed over"))
}

func TestStopThatRunsOutOfTimeSaysWhatItDropped(t *testing.T) {
	c := newCluster(t, 1)
	lane := c.tapShard(1)
	app := c.startAll().dial(0)
	lane.stall()
	app.send("SET", k1, "stuck")
	lane.awaitSent("stuck")

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := c.sidecars[0].Shutdown(ended); !strings.Contains(fmt.Sprint(err), "requests open") {
		t.Errorf("Shutdown returned %v", err)
	}
	app.wantClosed()
}
