package proxy_test

import (
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/resp"
)

// spread splits a command, and turns K0, K1 and K2 into keys on those shards.
func spread(command string) []string {
	return strings.Fields(strings.NewReplacer("K0", k0, "K1", k1, "K2", k2).Replace(command))
}

// wantRefusedInBlock checks that the command spoils its block, which then runs nothing.
func (c *client) wantRefusedInBlock(args []string, prefix string) {
	c.t.Helper()
	c.send("MULTI").want(resp.OK)
	c.send("SET", "spoiled", "v").want("+QUEUED")
	if reply := c.send(args...).read(); !strings.HasPrefix(reply, prefix) {
		c.t.Errorf("%q in a block gave %q, want %q", args, reply, prefix)
		c.send("DISCARD").want(resp.OK)
		return
	}
	c.send("EXEC").want("-EXECABORT")
	c.send("EXISTS", "spoiled").want(":0")
}

func (c *client) wantRefused(args []string, prefix string) {
	c.t.Helper()
	if reply := c.send(args...).read(); !strings.HasPrefix(reply, prefix) {
		c.t.Errorf("%q gave %.200q, want %q", args, reply, prefix)
	}
	c.wantRefusedInBlock(args, prefix)
}

func TestWriteWithKeysOnSeveralShardsIsRefused(t *testing.T) {
	t.Parallel()
	for _, owners := range []int{1, 3} {
		app := newCluster(t, owners).startAll().dial(0)
		app.send("RPUSH", k0, "1").want(":1")
		for _, command := range templates(`RENAME K0 K1|RENAMENX K0 K1|COPY K0 K1|SMOVE K0 K1 m|SUNIONSTORE K1 K1 K2|LMOVE K0 K1 LEFT LEFT
			RPOPLPUSH K0 K1|BLMOVE K0 K1 LEFT LEFT 0|BRPOPLPUSH K0 K1 0|LMPOP 2 K1 K0 LEFT|ZMPOP 2 K1 K2 MIN|ZUNIONSTORE K1 1 K2
			ZRANGESTORE K1 K2 0 -1|BITOP OR K1 K2|PFMERGE K1 K2|SORT K0 STORE K1|SORT K0 STORE K0 STORE K1|GEORADIUS K2 0 0 1 km STORE K1
			XREADGROUP GROUP g c STREAMS K1 K2 > >|EVAL return 2 K0 K1|EVAL_RO return 2 K0 K1|FCALL f 2 K0 K1`) {
			app.wantRefused(spread(command), "-CROSSSLOT")
		}
		for _, command := range templates(`SUNION K1 K2|ZINTER 2 K1 K2|PFCOUNT K1 K2|LCS K1 K2`) {
			app.wantRefusedInBlock(spread(command), "-CROSSSLOT")
		}
		app.send("KEYS", "*").want(encode(k0))
		app.send("LRANGE", k0, "0", "-1").want(encode("1"))
	}
}

func TestCommandsThatNeedOneServerAreRefused(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3).startAll()
	app := c.dial(0)
	app.send("RPUSH", k0, "1").want(":1")
	for _, command := range templates(`SORT K0 BY w*|SORT K0 GET v*|SORT_RO K0 LIMIT 0 1 get v*|MOVE K0 1|COPY K0 {K0}copy DB 1|SWAPDB 0 1
		WAIT 0 0|CONFIG SET maxmemory 1|REPLICAOF NO ONE|SAVE|MONITOR|ACL WHOAMI|DEBUG SLEEP 0`) {
		app.wantRefused(spread(command), "-ERR")
	}
	host, port, _ := strings.Cut(c.shards[1].Addr, ":")
	app.wantRefused([]string{"MIGRATE", host, port, k0, "0", "1000"}, "-ERR")
	for _, command := range templates(`HELLO 3|AUTH default p|SUBSCRIBE c|SCAN 0|KEYS *|DBSIZE|RANDOMKEY|FLUSHDB|FLUSHALL|SCRIPT FLUSH|FUNCTION FLUSH`) {
		app.wantRefusedInBlock(spread(command), "-ERR")
	}
	c.awaitOnShard(0, encode(k0), "KEYS", "k*")
}

func TestReservedKeysAreRefused(t *testing.T) {
	t.Parallel()
	app := newCluster(t, 1).startAll().dial(0)
	for _, command := range templates(`HGETALL R|DEL K0 R|RENAME {K0} R{K0}|SUNION K0 R|BLPOP R 0|XREAD STREAMS R 0|EVAL return 1 R
		OBJECT ENCODING R|SORT {K0} STORE R{K0}|ZUNIONSTORE {K0} 1 R{K0}`) {
		args := spread(command)
		for i, arg := range args {
			if tag, ok := strings.CutPrefix(arg, "R"); ok && i > 0 {
				args[i] = ledgerKey + tag
			}
		}
		app.wantRefused(args, "-ERR keys that begin")
	}
}

func TestUnguardedCommandsAreCountedOrRejected(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3).withAdmin().startAll()
	app := c.dial(0)
	strict := dial(t, c.ready(c.start(front, func(cfg *config.Config) { cfg.RejectUnguarded = true })).Addr())
	app.send("SCRIPT", "LOAD", "return").want("$40")
	const reads, writes = `portside_reads_total{path="unguarded"}`, `portside_writes_total{path="unguarded"}`
	for command, series := range map[string]string{
		"SCAN 0": reads, "KEYS *": reads, "DBSIZE": reads, "RANDOMKEY": reads,
		"EVAL_RO return 0": reads, "EVAL return 0": writes, "EVALSHA " + sha("return") + " 0": writes,
	} {
		before := c.total(series)
		if reply := app.send(spread(command)...).read(); reply[0] == '-' || c.total(series) != before+1 {
			t.Errorf("%s gave %q, and took %s from %d to %d", command, reply, series, before, c.total(series))
		}
		strict.send(spread(command)...).want("-ERR", "unguarded")
		strict.wantRefusedInBlock(spread(command), "-ERR")
	}
	before := c.total(reads) + c.total(writes)
	for _, command := range templates("HSET K0 f v|HSCAN K0 0|EVAL return 1 K1|SUNION K1 K2|FLUSHDB") {
		for _, client := range []*client{app, strict} {
			if reply := client.send(spread(command)...).read(); reply[0] == '-' {
				t.Errorf("%s gave %q", command, reply)
			}
		}
	}
	if n := c.total(reads) + c.total(writes) - before; n != 0 {
		t.Errorf("%d guarded commands were counted as unguarded", n)
	}
}
