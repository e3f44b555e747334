package proxy_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

const ledgerKey = "__portside:transactions"

func (c *cluster) awaitOnShard(shard int, want string, args ...string) {
	c.t.Helper()
	direct := dial(c.t, c.shards[shard].Addr)
	eventually(c.t, fmt.Sprintf("shard %d to answer %q with %q", shard, args, want), func() bool { return direct.send(args...).read() == want })
}

func (c *cluster) awaitNoRecords() {
	c.t.Helper()
	for shard := range c.shards {
		c.awaitOnShard(shard, ":0\r\n", "EXISTS", ledgerKey)
	}
}

// holdAtCommit returns once the transaction that begin sends is prepared at
// every owner, and its commit is held up on the way to each.
func holdAtCommit(taps []*tap, begin func()) (release func()) {
	const idBytes = 8
	gate := make(chan struct{})
	var waits []func()
	for _, p := range taps {
		var earlier int
		if sent := p.first().sent; len(sent) > 0 {
			earlier = len(frames(sent))
		}
		waits = append(waits, p.once(func(sent []byte) bool {
			return slices.ContainsFunc(frames(sent)[earlier:], func(f []byte) bool { return protocol.Kind(f[idBytes]) == protocol.Commit })
		}, func(r *relay) { r.gate = gate }))
	}
	begin()
	for _, wait := range waits {
		wait()
	}
	return func() { close(gate) }
}

func cutOff(taps []*tap) {
	for _, p := range taps {
		p.listener.Close()
		p.cut()
	}
}

func TestOwnersFinishWhatALostFrontHadPrepared(t *testing.T) {
	eachMode(t, guardedModes, func(t *testing.T, c *cluster) {
		t.Parallel()
		app, taps := c.startAll(shortTimeout).tappedFront()
		holdAtCommit(taps, func() { app.block("INCR "+k0, "INCR "+k1, "INCR "+k2) })
		cutOff(taps)
		app.want("-UNKNOWN")
		c.awaitNoRecords()
		c.dial(0).send("MGET", k0, k1, k2).want(encode("1", "1", "1"))
	})
}

func TestOwnersCancelWhatALostFrontHadNotPrepared(t *testing.T) {
	eachMode(t, guardedModes, func(_ *testing.T, c *cluster) {
		app, taps := c.startAll().tappedFront()
		taps[1].stall()
		app.block("INCR "+k0, "INCR "+k1, "INCR "+k2)
		c.awaitOnShard(0, ":1\r\n", "HLEN", ledgerKey)
		c.awaitOnShard(2, ":1\r\n", "HLEN", ledgerKey)
		cutOff(taps)
		app.want("-UNKNOWN")
		c.dial(0).block("INCR "+k0, "INCR "+k1, "INCR "+k2).want("*3\r\n:1\r\n:1\r\n:1\r\n")
	})
}

func TestPieceOnALaneThatIsCutIsAppliedExactlyOnce(t *testing.T) {
	for _, arrives := range []bool{false, true} {
		t.Run(fmt.Sprint("arrives=", arrives), func(t *testing.T) {
			eachRoster(t, func(_ *testing.T, c *cluster) {
				lane := c.tapShard(1)
				app := c.startAll().dial(0)
				await := lane.once(func(sent []byte) bool { return bytes.Contains(sent, []byte("EXEC")) },
					func(r *relay) { r.muted, r.severed = true, !arrives })
				app.block("INCR "+k0, "INCR "+k1)
				await()
				if arrives {
					c.awaitOnShard(1, bulk("1"), "GET", k1)
				}
				lane.cut()
				app.want("-UNKNOWN")
				eventually(c.t, "the shard to serve", func() bool { return app.send("GET", keyOn(1, "other")).read() == null })
				app.block("INCR "+k0, "INCR "+k1).want("*2\r\n:2\r\n:2\r\n")
			})
		})
	}
}

// Records of format version 1, for a transaction on shards 0 and 1 at stamp 0x0102.
// Stores hold these across upgrades, so the bytes must never change.
const (
	recordTail = "\x02\x01\x00\x00\x00\x00\x00\x00" + "\x02\x00" + "\x00\x00\x01\x00"
	// preparedOnShard0 increments b, and preparedOnShard1 increments c.
	preparedOnShard0 = "\x01P" + recordTail + "\x01\x00\x00\x00" + "\x01\x00\x00\x00b" +
		"\x00" + "\x00\x00" + "\x00\x00\x00\x00" + "\x15\x00\x00\x00" + "*2\r\n$4\r\nINCR\r\n$1\r\nb\r\n"
	preparedOnShard1 = "\x01P" + recordTail + "\x01\x00\x00\x00" + "\x01\x00\x00\x00c" +
		"\x00" + "\x01\x00" + "\x00\x00\x00\x00" + "\x15\x00\x00\x00" + "*2\r\n$4\r\nINCR\r\n$1\r\nc\r\n"
	// preparedToWatch is that of a shard whose keys were only watched.
	preparedToWatch = "\x01P" + recordTail + "\x00\x00\x00\x00"
	appliedRecord   = "\x01A" + recordTail
	cancelledRecord = "\x01C" + "\x00\x00\x00\x00\x00\x00\x00\x00" + "\x00\x00"
)

// plant stores one transaction's records, by shard.
func (c *cluster) plant(records ...string) {
	id := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, 7), 1)
	for shard, record := range records {
		dial(c.t, c.shards[shard].Addr).send("HSET", ledgerKey, string(id), record).want(":1")
	}
}

func TestStartingSidecarSettlesTheRecordsThatItFinds(t *testing.T) {
	for name, tc := range map[string]struct {
		records []string
		want    string
	}{
		"all prepared":     {[]string{preparedOnShard0, preparedOnShard1}, ":2\r\n:2\r\n"},
		"one applied":      {[]string{appliedRecord, preparedOnShard1}, ":1\r\n:2\r\n"},
		"one only watches": {[]string{preparedToWatch, preparedOnShard1}, ":1\r\n:2\r\n"},
		"one missing":      {[]string{preparedOnShard0}, ":1\r\n:1\r\n"},
		"one cancelled":    {[]string{cancelledRecord, preparedOnShard1}, ":1\r\n:1\r\n"},
	} {
		t.Run(name, func(t *testing.T) {
			eachRoster(t, func(t *testing.T, c *cluster) {
				c.plant(tc.records...)
				c.startAll().dial(0).block("INCR b", "INCR c").want("*2\r\n" + tc.want)
				for shard := range tc.records {
					direct := dial(t, c.shards[shard].Addr)
					eventually(t, "no piece to be left prepared", func() bool {
						return !strings.Contains(direct.send("HVALS", ledgerKey).read(), "\n\x01P")
					})
				}
			})
		})
	}
}

// A mark on another shard would lose that shard's piece, should the sidecar die before applying it.
func TestRecoveredPieceMarksOnlyItsOwnShardAsApplied(t *testing.T) {
	c := newCluster(t, 1)
	lane := c.tapShard(1)
	c.plant(preparedOnShard0, preparedOnShard1)
	c.startAll()
	c.awaitOnShard(0, bulk("1"), "GET", "b")
	c.awaitOnShard(1, bulk("1"), "GET", "c")
	c.dial(0).send("SET", k1, "v").want(resp.OK)
	if marks := bytes.Count(lane.lane().sent, []byte(appliedRecord)); marks != 1 {
		t.Errorf("shard 1 was marked as applied %d times", marks)
	}
}

func TestRecordOfAnUnknownVersionKeepsItsShardClosed(t *testing.T) {
	c := newCluster(t, 1)
	c.plant("\x02" + preparedOnShard0[1:])
	const says = "has format version 2, and this Portside reads version 1"
	s := c.start(0)
	c.notReady(s, says)
	app := dial(t, s.Addr())
	eventually(t, "another shard to serve", func() bool { return app.send("SET", k1, "v").read() == resp.OK })
	app.send("SET", "b", "v").want("-TRYAGAIN", ledgerKey, says)
	dial(t, c.shards[0].Addr).send("HLEN", ledgerKey).want(":1")
}

func TestRecordsOfAnotherDeploymentAreLeftAlone(t *testing.T) {
	c := newCluster(t, 1)
	c.cfg.Deployment = "other"
	c.plant(preparedOnShard0, preparedOnShard1)
	c.startAll().dial(0).block("INCR b", "INCR c").want("*2\r\n:1\r\n:1\r\n")
}
