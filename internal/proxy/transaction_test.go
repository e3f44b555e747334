package proxy_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/resp"
)

const aborted = "*-1\r\n"

func TestBlockThatIsNotExecutedRunsNothing(t *testing.T) {
	app := newCluster(t, 1).startAll().dial(0)
	for end, replies := range map[string][]string{
		"discard":                                  {resp.OK},
		"reset":                                    {"+RESET"},
		"nosuch\r\nexec":                           {"-ERR unknown", "-EXECABORT"},
		"CLIENT nosuch\r\nexec":                    {"-ERR unknown", "-EXECABORT"},
		"GET __portside:transactions\r\nexec":      {"-ERR keys that begin", "-EXECABORT"},
		"LCS " + k0 + " " + k1 + "\r\nexec":        {"-CROSSSLOT", "-EXECABORT"},
		"MSETNX " + k0 + " 1 " + k1 + " 1\r\nexec": {"-CROSSSLOT", "-EXECABORT"},
	} {
		app.write("MULTI\r\nSET a 1\r\nINCR b\r\n" + end + "\r\nEXISTS a b\r\n")
		for _, want := range append(append([]string{resp.OK, "+QUEUED", "+QUEUED"}, replies...), ":0") {
			app.want(want)
		}
	}
}

func TestConnectionCommandsTakeEffectAtTheirPlaceInABlock(t *testing.T) {
	app := newCluster(t, 1).startAll().dial(0)
	app.send("WATCH", k0).want(resp.OK)
	app.send("SET", k0, "v").want(resp.OK)
	app.block("CLIENT SETNAME never").want(aborted)
	app.send("CLIENT", "GETNAME").want(null)
	app.block("CLIENT GETNAME", "CLIENT SETNAME app", "GET "+k1, "CLIENT GETNAME", "PING a b", "MSET a 1 b").
		want("*6\r\n"+null+resp.OK+null+bulk("app")+"-ERR wrong", "'mset'")
}

func TestCommandThatAShardForbidsCancelsTheWholeBlock(t *testing.T) {
	eachMode(t, guardedModes, func(t *testing.T, c *cluster) {
		app, shard := c.startAll().dial(0), dial(t, c.shards[1].Addr)
		shard.send("ACL", "SETUSER", "default", "-lpush").want(resp.OK)
		block := []string{"INCR " + k0, "LPUSH " + k1 + " e", "INCR " + k2}
		app.block(block...).want("-", "permission")
		for owner := range c.sidecars {
			c.dial(owner).send("EXISTS", k0, k1, k2).want(":0")
		}
		app.block("INCR "+k0, "RPUSH "+k1+" e", "INCR "+k2).want("*3\r\n:1\r\n:1\r\n:1\r\n")
		shard.send("ACL", "SETUSER", "default", "+lpush").want(resp.OK)
		app.block(block...).want("*3\r\n:2\r\n:2\r\n:2\r\n")
		c.awaitNoRecords()
	})
}

func TestWatchFailsOnAWriteThroughAnotherSidecar(t *testing.T) {
	eachMode(t, guardedModes, func(_ *testing.T, c *cluster) {
		app, other := c.startAll().dial(0), c.dial(2)
		for _, write := range [][]string{{"SET", k1, "1"}, {"INCR", k1}, {"MSET", k1, "1", k2, "1"}, {"DEL", k1, k2}} {
			app.send("WATCH", k0, k1).want(resp.OK)
			other.send(write...).want("")
			app.block("INCR " + k0).want(aborted)
		}
		app.send("WATCH", k0, k1).want(resp.OK)
		other.send("SET", k2, "unwatched").want(resp.OK)
		other.block("GET "+k1, "SET "+k2+" again").want("*2")
		app.block("INCR " + k0).want("*1\r\n:1\r\n")
		c.awaitNoRecords()
	})
}

func TestWatchFailsOnExpiry(t *testing.T) {
	eachMode(t, guardedModes, func(t *testing.T, c *cluster) {
		app, shard := c.startAll().dial(0), dial(t, c.shards[1].Addr)
		app.send("SET", k1, "v", "EX", "100000").want(resp.OK)
		app.send("WATCH", k1).want(resp.OK)
		shard.send("PEXPIRE", k1, "1").want(":1")
		eventually(t, "the key to expire", func() bool { return shard.send("GET", k1).read() == null })
		app.block("SET " + k0 + " v").want(aborted)
		app.send("GET", k0).want(null)
	})
}

func TestReadsDoNotWaitForAPreparedTransaction(t *testing.T) {
	eachMode(t, eigerModes, func(t *testing.T, c *cluster) {
		writer, taps := c.startAll().tappedFront()
		writer.send("MSET", k0, "old", k1, "old", k2, "old").want(resp.OK)
		readers := []*client{c.dial(0), c.dial(1), c.dial(2)}
		for _, reader := range readers {
			reader.send("PING").want("+PONG")
		}
		release := holdAtCommit(taps, func() { writer.send("MSET", k0, "new", k1, "new", k2, "new") })
		for _, reader := range readers {
			reader.send("MGET", k0, k1, k2).want(encode("old", "old", "old"))
			reader.block("GET "+k0, "GET "+k2).want(encode("old", "old"))
		}
		if got := c.reads("one_round"); got != 2*len(readers) {
			t.Errorf("%d reads took one round, want all %d", got, 2*len(readers))
		}
		release()
		writer.want(resp.OK)
		writer.send("MGET", k0, k1, k2).want(encode("new", "new", "new"))
	})
}

func integers(reply string) (all []int) {
	_, rest := resp.Header([]byte(reply))
	for value, rest := resp.Cut(rest); len(value) > 0; value, rest = resp.Cut(rest) {
		text, _ := resp.Bulk(value)
		n, _ := strconv.Atoi(string(text))
		all = append(all, n)
	}
	return all
}

// teller moves amounts between accounts, and returns the change that it made to each.
func teller(app *client, rng *rand.Rand, accounts []string) []int {
	moved := make([]int, len(accounts))
	var getAll []string
	for _, key := range accounts {
		getAll = append(getAll, "GET "+key)
	}
	balanced := func(reply string) {
		total, balances := 0, integers(reply)
		for _, n := range balances {
			total += n
		}
		if total != 0 || len(balances) < len(accounts) {
			app.t.Fatalf("the balances %q add up to %d", reply, total)
		}
	}
	for range 12 {
		pair, n := rng.Perm(len(accounts)), 1+rng.IntN(9)
		from, to := accounts[pair[0]], accounts[pair[1]]
		transfer := []string{fmt.Sprint("DECRBY ", from, " ", n), fmt.Sprint("INCRBY ", to, " ", n)}
		switch rng.IntN(5) {
		case 0:
			balanced(app.send(append([]string{"MGET"}, accounts...)...).read())
			continue
		case 1:
			balanced(app.block(getAll...).read())
			continue
		case 2:
			app.send("WATCH", from, to).want(resp.OK)
			old := integers(app.send("MGET", from, to).read())
			reply := app.block(fmt.Sprint("MSET ", from, " ", old[0]-n, " ", to, " ", old[1]+n)).read()
			if reply == aborted {
				continue
			} else if reply != "*1\r\n"+resp.OK {
				app.t.Fatalf("a watched transfer gave %q", reply)
			}
		case 3:
			balanced(app.block(append(transfer, getAll...)...).read())
		default:
			app.block(transfer...).want("*2\r\n:")
		}
		moved[pair[0]], moved[pair[1]] = moved[pair[0]]-n, moved[pair[1]]+n
	}
	return moved
}

func TestManyClientsOnFewKeysKeepTheirTotals(t *testing.T) {
	const clients = 64
	accounts := strings.Fields("a b c d e f g h i j")
	eachMode(t, guardedModes, func(t *testing.T, c *cluster) {
		c.startAll()
		results := make(chan []int, clients)
		// All catch up first: one that did so under load could be cut short, and then reads may wait.
		apps := make([]*client, clients)
		for i := range apps {
			apps[i] = c.dial(i % len(c.sidecars))
			apps[i].send("PING").want("+PONG")
		}
		for i, app := range apps {
			go func() {
				var moved []int
				defer func() { results <- moved }()
				moved = teller(app, rand.New(rand.NewPCG(uint64(i), 2)), accounts)
			}()
		}
		want := make([]int, len(accounts))
		for range clients {
			for i, n := range <-results {
				want[i] += n
			}
		}
		got := integers(c.dial(0).send(append([]string{"MGET"}, accounts...)...).read())
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("the balances are %v, want %v", got, want)
		}
		if waited := c.reads("waited"); c.cfg.Mode != config.ModePort && waited > 0 {
			t.Errorf("%d reads waited", waited)
		}
		c.awaitNoRecords()
	})
}
