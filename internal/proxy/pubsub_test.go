package proxy_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/resp"
)

// conversation has a subscriber (S) and a publisher (P) take turns. Each line gives
// who sends, how many replies and messages the subscriber then gets, and the command.
const conversation = `S 1 UNSUBSCRIBE|S 1 PUNSUBSCRIBE none|S 1 SUBSCRIBE|S 1 PING
	S 3 SUBSCRIBE news sport news|S 1 PSUBSCRIBE n*|S 1 SSUBSCRIBE K1
	P 2 PUBLISH news a|P 1 PUBLISH sport b|P 1 PUBLISH nothing c|P 0 PUBLISH other d|P 1 SPUBLISH K1 e|P 0 PUBLISH K1 f|P 0 SPUBLISH news g
	P 0 PUBSUB CHANNELS s*|P 0 PUBSUB NUMSUB news other|P 0 PUBSUB NUMPAT|P 0 PUBSUB SHARDCHANNELS|P 0 PUBSUB SHARDNUMSUB K1|P 0 PUBSUB BAD|P 0 PUBLISH news
	S 1 PING|S 1 PING text|S 1 GET K0|S 1 GET|S 1 nosuch|S 1 ECHO text
	P 0 MULTI|P 0 SET K0 v|P 0 PUBLISH sport h|P 0 SET K2 v|P 0 PUBLISH sport i|P 2 EXEC|P 0 MULTI|P 0 PUBLISH sport j|P 0 DISCARD
	P 1 EVAL redis.call('PUBLISH','sport',KEYS[1]) 1 K0|P 1 EVAL redis.call('PUBLISH','sport',KEYS[1]) 1 K1|P 1 EVAL redis.call('PUBLISH','sport',KEYS[1]) 1 K2
	S 2 UNSUBSCRIBE news other|P 1 PUBLISH news k|S 1 PUNSUBSCRIBE|P 0 PUBLISH news l|S 1 UNSUBSCRIBE|S 1 GET K0|S 1 SUNSUBSCRIBE|S 1 GET K0
	S 1 SUBSCRIBE news|P 1 PUBLISH news m|S 1 RESET|P 0 PUBLISH news n|S 1 PING|S 1 SUBSCRIBE news|S 1 QUIT`

func TestPubSubAcrossSidecarsEqualsThatOfOneRedis(t *testing.T) {
	t.Parallel()
	eachMode(t, allModes, func(t *testing.T, c *cluster) {
		c.startAll()
		reference := newReference(t)
		for _, version := range []string{"2", "3"} {
			bare, app := map[string]*client{"S": dial(t, reference), "P": dial(t, reference)}, map[string]*client{"S": c.dial(0), "P": c.dial(2)}
			for _, clients := range []map[string]*client{bare, app} {
				clients["S"].send("HELLO", version).read()
				clients["P"].send("HELLO", version).read()
			}
			for _, line := range templates(conversation) {
				words := spread(line)
				who, arrivals, args := words[0], int(words[1][0]-'0'), words[2:]
				wantNext := func(who string) {
					t.Helper()
					if got, want := app[who].read(), bare[who].read(); got != want {
						t.Fatalf("RESP%s, after %q: %s got %q, want %q", version, line, who, got, want)
					}
				}
				bare[who].send(args...)
				if app[who].send(args...); who == "P" {
					wantNext("P")
				}
				for range arrivals {
					wantNext("S")
				}
			}
			app["S"].wantClosed()
			app["P"].send("PUBLISH", "news", "late").want(":0")
		}
	})
}

func TestResetAndQuitAreAnsweredOnceTheSubscriptionHasEnded(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3)
	first := c.tapShard(0)
	publisher := c.startAll().dial(2)
	for command, reply := range map[string]string{"RESET": "+RESET", "QUIT": resp.OK} {
		subscriber := c.dial(0)
		for _, kind := range []string{"SUBSCRIBE", "PSUBSCRIBE", "SSUBSCRIBE"} {
			subscriber.send(kind, "news").want("*3")
		}
		first.linger()
		publisher.send("SPUBLISH", "news", "before").want(":1")
		subscriber.send(command).want(encode("smessage", "news", "before"))
		subscriber.want(reply)
		publisher.send("PUBLISH", "news", "after").want(":0")
		publisher.send("SPUBLISH", "news", "after").want(":0")
	}

	subscriber := c.dial(0)
	subscriber.send("SUBSCRIBE", "news").want("*3")
	subscriber.hangUp()
	eventually(t, "a hang-up to end the subscription", func() bool { return publisher.send("PUBLISH", "news", "after").read() == ":0\r\n" })
}

func TestQuitIsAnsweredIfTheStoreIsLostMeanwhile(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3)
	first := c.tapShard(0)
	subscriber := c.startAll().dial(2)
	subscriber.send("SUBSCRIBE", "news").want("*3")
	release := first.stall()
	subscriber.send("QUIT")
	first.awaitSent("UNSUBSCRIBE")
	first.cut()
	release()
	subscriber.want(resp.OK)
	subscriber.wantClosed()
}

func TestQuitDeliversHeldMessagesIfTheStoreIsLostAfterItConfirmed(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3).startAll()
	owner, throughTap := c.tapOwner(1)
	subscriber, store := dial(t, c.ready(c.start(front, throughTap)).Addr()), dial(t, c.shards[0].Addr)
	subscriber.send("SUBSCRIBE", "news").want("*3")
	defer owner.stall()()
	store.send("PUBLISH", "news", "held").want(":1")
	subscriber.send("QUIT")
	for shard := range c.shards {
		c.awaitOnShard(shard, "*0\r\n", "PUBSUB", "CHANNELS")
	}
	store.send("CLIENT", "KILL", "TYPE", "normal").want(":")
	subscriber.want(encode("message", "news", "held"))
	subscriber.want(resp.OK)
}

func TestAMessageIsInTheVersionOfItsDelivery(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3).startAll()
	owner, throughTap := c.tapOwner(1)
	addr, publisher := c.ready(c.start(front, throughTap)).Addr(), c.dial(2)
	// The wait for a silent owner has a bound, so on a slow machine a message may come first.
	eventually(t, "a message to be held across HELLO", func() bool {
		subscriber := dial(t, addr)
		subscriber.send("HELLO", "3").want("%")
		subscriber.send("SUBSCRIBE", "news").want(">3")
		defer owner.stall()()
		publisher.send("PUBLISH", "news", "held").want(":")
		subscriber.send("PING").read() // A turn of the sidecar's loop, in which it reads the message.
		if !strings.HasPrefix(subscriber.send("HELLO", "2").read(), "*14") {
			return false
		}
		subscriber.want(encode("message", "news", "held"))
		return true
	})
}

func TestEverySubscriberGetsAllMessagesInOrder(t *testing.T) {
	t.Parallel()
	const messages = 200
	c := newCluster(t, 3).startAll()
	subscribers := []*client{c.dial(0), c.dial(0), c.dial(1), dial(t, c.ready(c.start(front)).Addr())}
	for _, s := range subscribers {
		s.send("SUBSCRIBE", "odd", "even").want("*3")
		s.want("*3")
	}
	publisher, channels := c.dial(2), []string{"even", "odd"}
	for i := range messages {
		publisher.send("PUBLISH", channels[i%2], fmt.Sprint(i))
	}
	for i := range messages {
		publisher.want(fmt.Sprintf(":%d\r\n", len(subscribers)))
		for _, s := range subscribers {
			s.want(encode("message", channels[i%2], fmt.Sprint(i)))
		}
	}
	large := strings.Repeat("\r\n", 1<<20)
	publisher.send("PUBLISH", "odd", large).want(":4")
	subscribers[0].want(encode("message", "odd", large))
}

func TestSubscriptionTakesItsPlaceInAPipeline(t *testing.T) {
	t.Parallel()
	app := newCluster(t, 3).startAll().dial(0)
	app.write("SET " + k1 + " v\r\nSUBSCRIBE news\r\nGET " + k1 + "\r\nPING\r\nUNSUBSCRIBE\r\nGET " + k1 + "\r\nPING\r\n")
	for _, want := range []string{
		resp.OK, "*3\r\n" + bulk("subscribe"), "-ERR Can't execute 'get'", encode("pong", ""), "*3\r\n" + bulk("unsubscribe"), bulk("v"), "+PONG",
	} {
		app.want(want)
	}
}

func TestSubscriberSeesWhatWasWrittenBeforeAMessage(t *testing.T) {
	t.Parallel()
	eachMode(t, guardedModes, func(t *testing.T, c *cluster) {
		publisher := dial(t, c.startAll().ready(c.start(front, skew(20*time.Second))).Addr())
		addr := c.ready(c.start(front, skew(-20*time.Second))).Addr()
		subscriber, pooled := dial(t, addr), dial(t, addr)
		subscriber.send("HELLO", "3").want("%")
		subscriber.send("SUBSCRIBE", "changed").want(">3")
		for i := range 45 {
			key, text := []string{k0, k1, k2}[i%3], fmt.Sprint(i)
			switch i / 3 % 3 {
			case 0:
				publisher.send("SET", key, text).send("PUBLISH", "changed", key)
			case 1:
				publisher.send("MULTI").send("PUBLISH", "changed", key).send("SET", key, text).send("EXEC")
			default:
				publisher.send("EVAL", "redis.call('SET', KEYS[1], ARGV[1]) redis.call('PUBLISH', 'changed', KEYS[1])", "1", key, text)
			}
			subscriber.want(">3", key)
			[]*client{subscriber, pooled}[i%2].send("GET", key).want(bulk(text))
		}
	})
}
