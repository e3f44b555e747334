package load

import (
	"io"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/testserver"
)

func connect(t *testing.T, c Redis, addrs ...string) Client {
	t.Helper()
	for _, addr := range addrs {
		c.Servers = append(c.Servers, config.Endpoint{Addr: addr})
	}
	client, err := c.Dial(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

func send(t *testing.T, client Client, p Plan) *Tally {
	t.Helper()
	tally, err := client.Send(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return tally
}

func direct(t *testing.T, addr string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// stalled returns an address that passes one connection on, from a while after its first byte.
func stalled(t *testing.T, addr string, stall time.Duration) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = listener.Close(), server.Close() })
	go func() {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		defer client.Close()
		go func() { _, _ = io.Copy(client, server) }()
		_, _ = io.CopyN(server, client, 1)
		time.Sleep(stall)
		_, _ = io.Copy(server, client)
	}()
	return listener.Addr().String()
}

func TestOpenLoopChargesAStallToEveryRequestThatWasDue(t *testing.T) {
	const length, stall = 100 * time.Millisecond, 300 * time.Millisecond
	client := connect(t, Redis{Connections: 1, Pipeline: 1, Data: NewData(20)}, stalled(t, testserver.Redis(t).Addr, stall))
	tally := send(t, client, Plan{Mix: Mix{Keys: NewPopularity(10, 0), KeysPerWrite: 1, WriteShare: 1}, Rate: 1000, Length: length})
	// Only the first request was in flight during the stall. A slow machine can only raise the latency.
	if least := tally.Latencies.Millis(0); tally.Requests != 100 || least < 0.99*float64((stall-length).Milliseconds()) {
		t.Errorf("%d requests, of which the quickest took %v ms", tally.Requests, least)
	}
}

func TestWrongRepliesAreErrors(t *testing.T) {
	addr, data := testserver.Redis(t).Addr, NewData(20)
	store := direct(t, addr)
	for name, spoil := range map[string][]any{
		"miss":           {"DEL", "00000001"},
		"another record": {"COPY", "00000000", "00000001", "REPLACE"},
		"future version": {"SETRANGE", "00000001", 4, "x"},
		"filler":         {"SETRANGE", "00000001", 18, "xx"},
	} {
		client := connect(t, Redis{Connections: 2, Pipeline: 3, Data: data}, addr)
		reads := Plan{Mix: Mix{Keys: NewPopularity(2, 0), KeysPerRead: 2}}
		send(t, client, Fill(0, 2))
		send(t, client, reads)
		if err := store.Do(t.Context(), spoil...).Err(); err != nil {
			t.Fatal(err)
		}
		if _, err := client.Send(t.Context(), reads); err == nil || !strings.Contains(err.Error(), "wrong reply") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOptimisticReadsRepeatUntilTwoRoundsAgree(t *testing.T) {
	var r request
	for round, seen := range [][]uint64{{1, 2}, {1, 3}, {4, 3}, {4, 3}} {
		r.seen = seen
		if r.endRound(true); r.done != (round == 3) {
			t.Errorf("round %d: done is %v", round+1, r.done)
		}
	}
	client := connect(t, Redis{Sharded: true, Optimistic: true, Connections: 2, Pipeline: 4, Data: NewData(20)}, testserver.Redis(t).Addr, testserver.Redis(t).Addr)
	send(t, client, Fill(0, 50))
	if tally := send(t, client, Plan{Mix: Mix{Keys: NewPopularity(50, 0), KeysPerRead: 5}}); tally.Reads == 0 || tally.ReadRounds != 2*tally.Reads {
		t.Errorf("without writes, %d reads took %d rounds", tally.Reads, tally.ReadRounds)
	}
}

func TestEachShardGetsOneHashOfTheSize(t *testing.T) {
	addrs := []string{testserver.Redis(t).Addr, testserver.Redis(t).Addr, testserver.Redis(t).Addr}
	send(t, connect(t, Redis{Sharded: true, Connections: 2, Data: NewData(20), Hashes: 3}, addrs...), Fill(0, 3*70))
	for _, addr := range addrs {
		shard := direct(t, addr)
		if keys := shard.Keys(t.Context(), "*").Val(); len(keys) != 1 || shard.HLen(t.Context(), keys[0]).Val() != 70 {
			t.Errorf("%s has %q", addr, keys)
		}
	}
}

func TestStalenessCountsOnlyWritesThatAreSurelyNewer(t *testing.T) {
	const old = 3
	for name, c := range map[string]struct {
		sent, stale time.Duration
		seen        [2]uint64
	}{
		"before any acknowledgement":             {19, 0, [2]uint64{old, old}},
		"since the first acknowledgement":        {25, 5, [2]uint64{old, old}},
		"either of two overlapping writes":       {45, 0, [2]uint64{10, old}},
		"the other of them":                      {45, 0, [2]uint64{11, old}},
		"a write after both":                     {67, 7, [2]uint64{11, old}},
		"the newest":                             {67, 0, [2]uint64{12, old}},
		"the stalest of its records":             {90, 30, [2]uint64{10, old}},
		"only the second record":                 {90, 10, [2]uint64{12, old}},
		"a write that had not been acknowledged": {55, 0, [2]uint64{12, old}},
	} {
		log := Log{firstVersion: 10}
		log.addWrite(&request{ids: []int{0}, version: 11}, 12, 20)
		log.addWrite(&request{ids: []int{0}, version: 10}, 10, 30)
		log.addWrite(&request{ids: []int{0}, version: 12}, 50, 60)
		log.addWrite(&request{ids: []int{1}, version: 13}, 70, 80)
		log.addReads([]request{{ids: []int{1}, seen: []uint64{old}}}, 1)
		log.addReads([]request{{ids: []int{0, 1}, seen: c.seen[:]}}, c.sent)
		if got, err := log.Staleness(2); err != nil || !slices.Equal(got, []time.Duration{c.stale}) {
			t.Errorf("%s: got %v, %v; want %v", name, got, err, c.stale)
		}
		log.addReads([]request{{ids: []int{1}, seen: []uint64{12}}}, 99)
		if _, err := log.Staleness(0); err == nil {
			t.Error("a version of another record passed")
		}
	}
}

func TestKeysFollowTheirSkew(t *testing.T) {
	const draws = 100_000
	for skew, want := range map[float64][3]float64{0: {1. / 3, 1. / 3, 1. / 3}, 1: {6. / 11, 3. / 11, 2. / 11}} {
		var counts [3]float64
		keys, random := NewPopularity(3, skew), rand.New(rand.NewPCG(1, 1))
		for range draws {
			counts[keys.draw(random)]++
		}
		for id, count := range counts {
			if math.Abs(count/draws-want[id]) > 0.01 {
				t.Errorf("skew %v: key %d has a share of %v, want %v", skew, id, count/draws, want[id])
			}
		}
	}
}

func TestHistogramIsAsCloseAsItSays(t *testing.T) {
	var h Histogram
	for i := range 1000 {
		h.add(time.Duration(i+1)*time.Microsecond, 2)
	}
	for _, q := range []float64{0.5, 0.99} {
		if got := h.Millis(q); math.Abs(got/q-1) > 0.003 {
			t.Errorf("quantile %v is %v ms", q, got)
		}
	}
}

func FuzzReplyPassesOnlyWithItsValue(f *testing.F) {
	data := NewData(16)
	c, value := newCommands(Redis{Data: data}), data.appendValue(nil, 7, 0)
	f.Add(resp.AppendBulk([]byte("*1\r\n"), value))
	f.Add([]byte("*2\r\n$-1\r\n:1\r\n"))
	f.Fuzz(func(t *testing.T, reply []byte) {
		err := c.check(reply, part{&request{ids: []int{7}, seen: []uint64{0}}, 1}, false)
		if err == nil && !strings.Contains(string(reply), string(value)) {
			t.Errorf("%q passed", reply)
		}
	})
}
