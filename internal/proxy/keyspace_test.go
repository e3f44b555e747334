package proxy_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/portside-db/portside/internal/resp"
)

// plantRecords makes the ledger exist on each shard, with a field that no owner will remove.
func (c *cluster) plantRecords() {
	for _, shard := range c.shards {
		dial(c.t, shard.Addr).send("HSET", ledgerKey, "planted", "v").want(":1")
	}
}

// scan follows the cursor to its end, and returns the keys in order.
func (c *client) scan(options ...string) (keys []string) {
	c.t.Helper()
	cursor := "0"
	for range 1000 {
		page := parse(c.send(append([]string{"SCAN", cursor}, options...)...).read())
		if len(page.items) != 2 {
			c.t.Fatalf("SCAN %s gave %q", cursor, page)
		}
		if cursor, keys = page.items[0].text(), append(keys, page.items[1].texts()...); cursor == "0" {
			slices.Sort(keys)
			return slices.Compact(keys)
		}
	}
	c.t.Fatal("the scan does not end")
	return nil
}

func TestKeyspaceSpansAllShardsAndHidesRecords(t *testing.T) {
	t.Parallel()
	eachMode(t, allModes, func(t *testing.T, c *cluster) {
		app := c.startAll().dial(0)
		c.plantRecords()
		app.send("DBSIZE").want(":0\r\n")
		app.send("KEYS", "*").want("*0\r\n")
		app.send("RANDOMKEY").want(null)
		app.send("SET", k2, "v").want(resp.OK)
		for range 10 {
			app.send("RANDOMKEY").want(bulk(k2))
		}
		app.send("DEL", k2).want(":1")

		var hashes, lists []string
		for i := range 40 {
			hashes, lists = append(hashes, fmt.Sprintf("hash%02d", i)), append(lists, fmt.Sprintf("list%02d", i))
			app.send("HSET", hashes[i], "f", "v").send("RPUSH", lists[i], "e").want(":1")
			app.want(":1")
		}
		all := slices.Concat(hashes, lists)
		for _, version := range []string{"2", "3"} {
			app.send("HELLO", version).read()
			app.send("DBSIZE").want(":80\r\n")
			for _, tc := range [][2][]string{
				{app.scan(), all},
				{app.scan("COUNT", "1000"), all},
				{app.scan("MATCH", "hash*", "COUNT", "3"), hashes},
				{app.scan("TYPE", "list"), lists},
				{app.scan("MATCH", "__portside:*"), nil},
				{slices.Sorted(slices.Values(parse(app.send("KEYS", "*").read()).texts())), all},
				{parse(app.send("KEYS", ledgerKey).read()).texts(), nil},
			} {
				if !slices.Equal(tc[0], tc[1]) {
					t.Errorf("got %q, want %q", tc[0], tc[1])
				}
			}
		}
		shards := map[int]bool{}
		for range 100 {
			key := parse(app.send("RANDOMKEY").read()).text()
			if shards[shardOf(key)] = true; !slices.Contains(all, key) {
				t.Fatalf("RANDOMKEY gave %q", key)
			}
		}
		if len(shards) != shardCount {
			t.Errorf("RANDOMKEY picks only from the shards %v", shards)
		}
	})
}

func TestMalformedKeyspaceCommandsGetTheErrorsOfRedis(t *testing.T) {
	t.Parallel()
	app, bare := newCluster(t, 3).startAll().dial(0), dial(t, newReference(t))
	var commands [][]string
	for _, command := range templates(`SET K0 v|SCAN|SCAN x|SCAN 99999999999999999999|SCAN 0 COUNT 0|SCAN 0 COUNT x|SCAN 0 MATCH|SCAN 0 BAD x
		KEYS|KEYS a b|DBSIZE x|RANDOMKEY x|FLUSHDB BAD|FLUSHALL SYNC SYNC|SCRIPT|SCRIPT BAD|SCRIPT LOAD|SCRIPT FLUSH BAD|FUNCTION LOAD x|GET K0`) {
		commands = append(commands, spread(command))
	}
	compare(t, commands, bare, app)
}

func TestFlushKeepsRecordsAndFailsWatch(t *testing.T) {
	t.Parallel()
	eachMode(t, guardedModes, func(t *testing.T, c *cluster) {
		app, other := c.startAll().dial(0), c.dial(1)
		c.plantRecords()
		for _, flush := range templates("FLUSHDB|FLUSHALL|FLUSHDB ASYNC|flushall sync") {
			app.block("SET "+k0+" v", "HSET "+k1+" f v", "RPUSH "+k2+" e").want("*3")
			app.send("WATCH", k2).want(resp.OK)
			other.send(spread(flush)...).want(resp.OK)
			other.send("EXISTS", k0, k1, k2).want(":0")
			app.block("SET " + k0 + " v").want(aborted)
			app.send("DBSIZE").want(":0\r\n")
			for _, shard := range c.shards {
				dial(t, shard.Addr).send("HGET", ledgerKey, "planted").want(bulk("v"))
			}
		}
	})
}

func TestFlushIsAtomicForConcurrentReadsAndWrites(t *testing.T) {
	t.Parallel()
	eachMode(t, guardedModes, func(t *testing.T, c *cluster) {
		flusher, writer, reader := c.startAll().dial(0), c.dial(1), c.dial(2)
		var together sync.WaitGroup
		defer together.Wait()
		together.Go(func() {
			for range 40 {
				flusher.send("FLUSHDB").want(resp.OK)
				flusher.send("MSET", k0, "f", k1, "f", k2, "f").want(resp.OK)
			}
		})
		together.Go(func() {
			for range 60 {
				writer.send("MSET", k0, "w", k1, "w", k2, "w").want(resp.OK)
			}
		})
		for range 200 {
			reply := reader.send("MGET", k0, k1, k2).read()
			if got := parse(reply).items; len(got) != 3 || reply != "*3\r\n"+strings.Repeat(got[0].head, 3) {
				t.Fatalf("MGET gave %q", reply)
			}
		}
	})
}
