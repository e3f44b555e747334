package proxy_test

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/portside-db/portside/internal/resp"
)

// settle returns once the sidecar has read what its other clients sent or closed,
// and every shard has answered what that led to.
func (c *cluster) settle(owner int) {
	c.t.Helper()
	app := c.dial(owner)
	defer app.conn.Close()
	for range 3 {
		for _, tag := range tags {
			app.send("DEL", tag+"settle").want(":0")
		}
	}
}

// blocked returns a new client of the owner that waits in the command.
func (c *cluster) blocked(owner int, command string) *client {
	c.t.Helper()
	app := c.dial(owner)
	app.send("PING").want("+PONG")
	app.send(spread(command)...)
	c.settle(owner)
	return app
}

func TestWriteThroughAnotherSidecarWakesABlockedClient(t *testing.T) {
	t.Parallel()
	entry := "*1\r\n*2\r\n" + bulk(k1) + "*1\r\n*2\r\n" + bulk("2-0") + encode("f", "new")
	eachMode(t, allModes, func(_ *testing.T, c *cluster) {
		writer := c.startAll().dial(2)
		for _, tc := range []struct{ before, wait, write, want string }{
			{"PING", "BLPOP K1 0", "RPUSH K1 a b", encode(k1, "a")},
			{"PING", "BRPOP K0 K1 K2 0", "RPUSH K2 a b", encode(k2, "b")},
			{"PING", "BLMPOP 0 2 K0 K1 LEFT COUNT 5", "RPUSH K1 a b", "*2\r\n" + bulk(k1) + encode("a", "b")},
			{"PING", "BLMOVE K1 {K1}to LEFT LEFT 0", "RPUSH K1 a", bulk("a")},
			{"PING", "BZPOPMAX K0 K1 0", "ZADD K1 1 a 2 b", encode(k1, "b", "2")},
			{"PING", "BZMPOP 0 2 K1 K2 MIN", "ZADD K2 1 a", "*2\r\n" + bulk(k2) + "*1\r\n" + encode("a", "1")},
			{"PING", "BLPOP K1 0", "EVAL return(redis.call('RPUSH',KEYS[1],'a')) 1 K1", encode(k1, "a")},
			{"RPUSH {K1}from a", "BLPOP K1 0", "RENAME {K1}from K1", encode(k1, "a")},
			{"XADD K1 1 f old", "XREAD BLOCK 0 STREAMS K1 $", "XADD K1 2 f new", entry},
			{"XADD K0 5 f old", "XREAD BLOCK 0 STREAMS K0 K1 $ $", "XADD K1 2 f new", entry},
			{"XGROUP CREATE K1 g $ MKSTREAM", "XREADGROUP GROUP g c BLOCK 0 STREAMS K1 >", "XADD K1 2 f new", entry},
			{"XGROUP CREATE K1 g $ MKSTREAM", "XREADGROUP GROUP g c BLOCK 0 STREAMS K1 >", "XGROUP DESTROY K1 g", "-NOGROUP"},
		} {
			writer.send("DEL", k0, k1, k2).want(":")
			writer.send(spread(tc.before)...).read()
			waiter := c.blocked(0, tc.wait)
			writer.send(spread(tc.write)...).read()
			waiter.want(tc.want)
		}
	})
}

func TestBlockedClientStaysThroughWritesThatLeaveNothing(t *testing.T) {
	t.Parallel()
	eachMode(t, allModes, func(_ *testing.T, c *cluster) {
		writer := c.startAll().dial(2)
		waiter := c.blocked(0, "BLPOP K1 0")
		writer.block("RPUSH "+k1+" gone", "DEL "+k1).want("*2")
		c.settle(0)
		writer.send("SET", k1, "not a list").want(resp.OK)
		c.settle(0)
		writer.send("FLUSHDB").want(resp.OK)
		writer.block("SET "+k0+" v", "RPUSH "+k1+" a").want("*2")
		waiter.want(encode(k1, "a"))
	})
}

func TestKeyOfAnotherTypeFailsAPopOnlyBeforeItWaits(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3).startAll()
	writer := c.dial(2)
	for _, second := range []string{k2, tags[1] + "second"} {
		writer.send("DEL", k1).want(":")
		waiter := c.blocked(0, "BZPOPMIN K0 K1 "+second+" 0")
		local := c.blocked(0, "BZPOPMIN K1 "+second+" 0")
		writer.send("SET", k1, "v").want(resp.OK)
		writer.send("BZPOPMIN", k0, k1, second, "0").want("-WRONGTYPE")
		writer.send("ZADD", second, "1", "a", "2", "b").want(":2")
		waiter.want(encode(second, "a", "1"))
		local.want(encode(second, "b", "2"))
	}
}

func TestBlockedMoveWakesTheClientAtItsDestination(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3).startAll()
	last, mover := c.blocked(0, "BLPOP {K1}to 0"), c.blocked(1, "BLMOVE K1 {K1}to LEFT LEFT 0")
	c.dial(2).send("RPUSH", k1, "a").want(":1")
	mover.want(bulk("a"))
	last.want(encode(tags[1]+"to", "a"))
}

func TestBlockedClientsAreServedInOrderOfArrival(t *testing.T) {
	t.Parallel()
	eachMode(t, allModes, func(_ *testing.T, c *cluster) {
		writer := c.startAll().dial(2)
		var waiters []*client
		for _, keys := range []string{"K1", "K0 K1", "K1", "K1 K2", "K1", "K1"} {
			waiters = append(waiters, c.blocked(0, "BLPOP "+keys+" 0"))
		}
		next := 0
		for _, batch := range [][]string{{"0"}, {"1", "2", "3"}, {"4"}, {"5"}} {
			writer.send(append([]string{"RPUSH", k1}, batch...)...).want(":")
			for _, element := range batch {
				waiters[next].want(encode(k1, element))
				next++
			}
		}
	})
}

func TestBlockingPopTakesFromItsFirstKeyThatHasElements(t *testing.T) {
	t.Parallel()
	eachMode(t, allModes, func(_ *testing.T, c *cluster) {
		app, second := c.startAll().dial(0), tags[0]+"second"
		keys := []string{k2, k0, k1, second}
		for _, key := range keys {
			app.send("RPUSH", key, "e").want(":1")
		}
		pop := slices.Concat([]string{"BLPOP"}, keys, []string{"0.01"})
		for _, key := range keys {
			app.send(pop...).want(encode(key, "e"))
		}
		app.send(pop...).want("*-1\r\n")
		app.send("BLMPOP", "0", "2", k0, k1).want("-ERR syntax error")
	})
}

func TestEachElementIsPoppedOnce(t *testing.T) {
	t.Parallel()
	const poppers, pushers, each = 12, 3, 60
	keys := []string{k0, k1, k2}
	eachMode(t, allModes, func(t *testing.T, c *cluster) {
		c.startAll()
		var popping, pushing sync.WaitGroup
		popped := make([][]string, poppers)
		for i := range poppers {
			app := c.dial(i % shardCount)
			// Half of them keep timing out, which must lose nothing.
			pop := []string{"BLPOP", keys[i%3], keys[(i+1)%3], keys[(i+2)%3], []string{"0", "0.002"}[i%2]}
			popping.Go(func() {
				for {
					reply := app.send(pop...).read()
					if reply == "*-1\r\n" {
						continue
					}
					got := parse(reply).texts()
					if len(got) != 2 {
						t.Errorf("BLPOP gave %q", reply)
					}
					if len(got) != 2 || got[1] == "stop" {
						return
					}
					popped[i] = append(popped[i], got[1])
				}
			})
		}
		var want []string
		for i := range pushers {
			app, first := c.dial(i), len(want)
			for n := range each {
				want = append(want, fmt.Sprintf("%03d", first+n))
			}
			mine := want[first:]
			pushing.Go(func() {
				for n, element := range mine {
					app.send("RPUSH", keys[(i+n)%3], element).want(":")
				}
			})
		}
		pushing.Wait()
		for shard, key := range keys {
			c.awaitOnShard(shard, ":0\r\n", "LLEN", key)
		}
		c.dial(0).send(append([]string{"RPUSH", k1}, slices.Repeat([]string{"stop"}, poppers)...)...).want(":")
		popping.Wait()
		if got := slices.Sorted(slices.Values(slices.Concat(popped...))); !slices.Equal(got, want) {
			t.Errorf("popped %v, want each of %d once", got, len(want))
		}
	})
}

func TestBlockedClientsLeaveTheShardIdle(t *testing.T) {
	t.Parallel()
	const roundTrips = 300
	c := newCluster(t, 3).startAll()
	app, shard := c.dial(0), dial(t, c.shards[1].Addr)
	app.send("XGROUP", "CREATE", k1, "g", "$", "MKSTREAM").want(resp.OK)
	var consumers []*client
	for i := range 4 {
		consumers = append(consumers, c.blocked(i%shardCount, fmt.Sprint("XREADGROUP GROUP g c", i, " COUNT 1 BLOCK 0 STREAMS K1 >")))
		c.blocked(i%shardCount, "BLPOP {K1}list 0")
	}
	commandsRun := func() int {
		n, _ := strconv.Atoi(regexp.MustCompile(`total_commands_processed:(\d+)`).FindStringSubmatch(shard.send("INFO", "stats").read())[1])
		return n
	}
	before := commandsRun()
	for range roundTrips {
		app.send("INCR", k2).want(":")
	}
	if n := commandsRun() - before; n > roundTrips {
		t.Errorf("the shard ran %d commands for clients that only wait", n)
	}
	for range consumers {
		app.send("XADD", k1, "*", "f", "v").want("$")
	}
	for _, consumer := range consumers {
		consumer.want("*1\r\n*2\r\n" + bulk(k1))
	}
}

func TestClientThatLeftWhileBlockedPopsNothing(t *testing.T) {
	t.Parallel()
	eachMode(t, allModes, func(_ *testing.T, c *cluster) {
		writer := c.startAll().dial(2)
		gone, piped, stays := c.blocked(0, "BLPOP K1 0"), c.blocked(0, "BLPOP K0 K1 0"), c.blocked(0, "BLPOP K1 0")
		piped.send("PING")
		gone.hangUp()
		piped.hangUp()
		c.settle(0)
		writer.send("RPUSH", k1, "a", "b").want(":2")
		stays.want(encode(k1, "a"))
		c.settle(0)
		stays.send("LRANGE", k1, "0", "-1").want(encode("b"))
	})
}

func TestCommandsBehindABlockedOneWaitAndOthersDoNot(t *testing.T) {
	t.Parallel()
	eachMode(t, allModes, func(_ *testing.T, c *cluster) {
		app, other := c.startAll().dial(0), c.dial(0)
		app.write(fmt.Sprintf("SET %s ahead\r\nBLPOP %s 0\r\nGET %[1]s\r\nSET %[1]s behind\r\nBLPOP %[2]s 0\r\nPING\r\n", k2, k1))
		app.want(resp.OK)
		c.settle(0)
		other.send("GETSET", k2, "meanwhile").want(bulk("ahead"))
		other.send("LLEN", k1).want(":0")
		other.send("RPUSH", k1, "a").want(":1")
		app.want(encode(k1, "a"))
		app.want(bulk("meanwhile"))
		app.want(resp.OK)
		other.send("RPUSH", k1, "b").want(":1")
		app.want(encode(k1, "b"))
		app.want("+PONG")
	})
}

func TestWaitOutlastsTheSidecarsTimeout(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3).startAll(shortTimeout)
	waiter := c.blocked(0, "BLPOP K1 0")
	c.dial(0).send("BLPOP", k2, fmt.Sprint(2.5*briefly.Seconds())).want("*-1\r\n")
	c.dial(2).send("RPUSH", k1, "a").want(":1")
	waiter.want(encode(k1, "a"))
}

func TestGracefulStopEndsBlockedClients(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3).startAll()
	stopping := []*client{c.blocked(0, "BLPOP K1 0"), c.blocked(0, "XREAD BLOCK 0 STREAMS K2 $"), c.blocked(0, "SUBSCRIBE news")}
	stopping[2].want("*3")
	remote := c.blocked(1, "BLPOP K0 0")
	wait := c.beginShutdown(c.sidecars[0])
	for _, app := range stopping {
		for app.next() {
			if reply := app.replies.Text(); reply != "*-1\r\n" {
				t.Errorf("a stop answered a blocked client with %q, want a time-out", reply)
			}
		}
		if err := app.replies.Err(); err != nil {
			t.Error(err)
		}
		app.conn.Close()
	}
	wait()
	remote.conn.Close()
	app := c.dial(1)
	app.send("RPUSH", k1, "a").want(":1")
	app.send("LLEN", k1).want(":1")
}
