package proxy_test

import (
	"fmt"
	"syscall"
	"testing"

	"github.com/portside-db/portside/internal/resp"
)

func eachRoster(t *testing.T, test func(*testing.T, *cluster)) {
	for _, owners := range []int{1, 3} {
		t.Run(fmt.Sprint(owners, " owners"), func(t *testing.T) { test(t, newCluster(t, owners)) })
	}
}

func TestDeadShardFailsOnlyItsKeysAndRecovers(t *testing.T) {
	eachRoster(t, func(_ *testing.T, c *cluster) {
		app := c.startAll().dial(0)
		app.send("MSET", k0, "a", k1, "b", k2, "c").want(resp.OK)
		c.shards[1].Kill()
		c.notReady(c.sidecars[0], c.shards[1].Addr)

		app.send("GET", k1).want("-TRYAGAIN", c.shards[1].Addr)
		app.send("MGET", k0, k1).want("-TRYAGAIN")
		app.send("MSET", k0, "torn", k1, "torn").want("-TRYAGAIN")
		app.send("MSETNX", keyOn(0, "new"), "torn", k1, "torn").want("-TRYAGAIN")
		app.send("MGET", k0, k2, keyOn(0, "new")).want("*3\r\n" + bulk("a") + bulk("c") + null)

		c.shards[1].Restart()
		c.ready(c.sidecars[0])
		app.send("MSET", k0, "x", k1, "y").want(resp.OK)
		app.send("MGET", k0, k1).want(encode("x", "y"))
	})
}

func TestSilentShardNeverAnswersTheWrongClient(t *testing.T) {
	eachRoster(t, func(t *testing.T, c *cluster) {
		c.startAll(shortTimeout)
		signal := func(s syscall.Signal) {
			if err := c.shards[1].Signal(s); err != nil {
				t.Fatal(err)
			}
		}
		apps, keys := make([]*client, 8), make([]string, 8)
		for i := range apps {
			apps[i], keys[i] = c.dial(0), keyOn(1, fmt.Sprint("own", i, "-"))
			apps[i].send("SET", keys[i], keys[i]).want(resp.OK)
		}
		other := c.dial(0)
		signal(syscall.SIGSTOP)
		eventually(t, "the shard to stop", func() bool { return other.send("GET", k1).read() != null })
		for i, app := range apps {
			app.send("GET", keys[i])
		}
		other.send("MSET", k0, "a", k2, "c").want(resp.OK)
		for _, app := range apps {
			app.want("-TRYAGAIN", c.shards[1].Addr)
		}
		signal(syscall.SIGCONT)
		eventually(t, "the shard to serve", func() bool { return other.send("GET", k1).read() == null })
		for i, app := range apps {
			app.send("GET", keys[i]).want(bulk(keys[i]))
		}
	})
}

func TestRequestsThatTimedOutCannotActOrAnswerLater(t *testing.T) {
	c := newCluster(t, 1)
	lane := c.tapShard(1)
	c.startAll(shortTimeout)
	writer, reader := c.dial(0), c.dial(0)
	secret := keyOn(1, "secret")
	reader.send("SET", secret, "not for the writer").want(resp.OK)

	old := lane.lane()
	release := lane.stall()
	reader.send("GET", secret)
	writer.send("SET", k1, "late")
	lane.awaitSent("late")
	writer.want("-UNKNOWN", "no answer")
	reader.want("-TRYAGAIN")
	c.ready(c.sidecars[0])
	writer.send("SET", k1, "newer").want(resp.OK)

	release()
	old.awaitEnd(t)
	writer.send("GET", k1).want(bulk("newer"))
}

func TestLaneReconnectsToAShardThatForbidsFencing(t *testing.T) {
	c := newCluster(t, 1).startAll()
	admin, app := dial(t, c.shards[1].Addr), c.dial(0)
	admin.send("ACL", "SETUSER", "default", "-client|list").want(resp.OK)
	if reply := admin.send("CLIENT", "KILL", "TYPE", "normal").read(); reply[0] != ':' || reply == ":0\r\n" {
		t.Fatalf("the lane was not closed: %q", reply)
	}
	eventually(t, "the shard to serve", func() bool { return app.send("GET", k1).read() == null })
}

func TestWriteThatOneShardHasNoRoomForWritesNothing(t *testing.T) {
	eachRoster(t, func(t *testing.T, c *cluster) {
		app := c.startAll().dial(0)
		dial(t, c.shards[1].Addr).send("CONFIG", "SET", "maxmemory", "1").want(resp.OK)
		app.send("MSET", k1, "v", keyOn(1, "other"), "v").want("-OOM")
		app.send("MSET", k0, "v", k1, "v").want("-TRYAGAIN", "OOM")
		app.send("MSETNX", k1, "v", k2, "v").want("-TRYAGAIN", "OOM")
		app.block("SET "+k0+" v", "INCR "+k1).want("-TRYAGAIN", "OOM")
		app.block("SET "+k1+" v", "INCR "+k1).want("-EXECABORT", "OOM")
		app.send("EXISTS", k0, k1, k2).want(":0")
		c.awaitNoRecords()
	})
}

func TestShardThatRefusesItsPartAfterPreparingGetsItLater(t *testing.T) {
	eachRoster(t, func(t *testing.T, c *cluster) {
		app, shard := c.startAll(shortTimeout).dial(0), dial(t, c.shards[1].Addr)
		// Unlike a memory limit, this lets the record in and keeps the write out every time.
		shard.send("ACL", "SETUSER", "default", "-incr").want(resp.OK)
		app.block("INCR "+k0, "INCR "+k1).want("-UNKNOWN", "NOPERM")
		app.send("MGET", k0, k1).want("-TRYAGAIN")
		app.send("SET", keyOn(1, "other"), "v").want(resp.OK)
		shard.send("ACL", "SETUSER", "default", "+incr").want(resp.OK)
		app.send("MGET", k0, k1).want("*2\r\n" + bulk("1") + bulk("1"))
		c.awaitNoRecords()
	})
}

func TestWriteThatOneShardRejectsInSimpleModeIsNotReportedAsRejected(t *testing.T) {
	c := newCluster(t, 3).startAll(simpleMode)
	dial(t, c.shards[1].Addr).send("CONFIG", "SET", "maxmemory", "1").want(resp.OK)
	c.dial(0).send("MSET", k0, "v", k1, "v").want("-UNKNOWN", "OOM")
}

// Its commands would run one by one, also those of a rehearsal.
func TestShardThatForbidsMultiIsNotUsed(t *testing.T) {
	c := newCluster(t, 1)
	direct := dial(t, c.shards[1].Addr)
	direct.send("ACL", "SETUSER", "default", "-multi").want(resp.OK)
	s := c.start(0)
	c.notReady(s, "answered MULTI")
	dial(t, s.Addr()).block("RPUSH "+k0+" x", "RPUSH "+k1+" x").want("-TRYAGAIN")
	direct.send("EXISTS", k1).want(":0")
}
