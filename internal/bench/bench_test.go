package main

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/slot"
	"github.com/portside-db/portside/internal/testserver"
)

func TestGeneratorTakesHitsAndRefusesMisses(t *testing.T) {
	server, data := testserver.Redis(t), newDataset(1000, 4096)
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	g, err := dial([]string{server.Addr}, 3)
	if err != nil {
		t.Fatal(err)
	}
	defer g.close()
	if _, err := g.drive(t.Context(), data.preload(), time.Minute, new(histogram)); err != nil {
		t.Fatal(err)
	}
	if size, err := client.DBSize(t.Context()).Result(); size != 1000 {
		t.Fatalf("%d keys after the preload (%v)", size, err)
	}

	var latencies histogram
	batches, mix := 0, data.mix(8, 1) // a reply is larger than the read buffer
	fifty := func(b *batch) {
		if batches++; batches <= 50 {
			mix(b)
		}
	}
	if _, err := g.drive(t.Context(), fifty, time.Minute, &latencies); err != nil || latencies.count != 50 {
		t.Fatalf("%d batches were answered (%v)", latencies.count, err)
	}

	if err := client.FlushAll(t.Context()).Err(); err != nil {
		t.Fatal(err)
	}
	if _, err := g.drive(t.Context(), mix, time.Minute, &latencies); err == nil || !strings.Contains(err.Error(), `got "$-1`) {
		t.Errorf("a miss gave %v", err)
	}
}

func TestHashesHaveTheirSizeAndAShardEach(t *testing.T) {
	const fields = 2*fieldsPerPreload + 1
	server := testserver.Redis(t)
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	o := options{fields: fields, connections: 2, pipeline: 4}
	s, err := hashLoad{}.attach(t.Context(), nil, target{addrs: []string{server.Addr}}, o)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := s.turn(t.Context(), 1, 10*time.Millisecond, new(histogram)); err != nil {
		t.Fatal(err)
	}
	var sizes [shardCount]int64
	for _, key := range client.Keys(t.Context(), "*").Val() {
		sizes[slot.Shard([]byte(key), shardCount)] += client.HLen(t.Context(), key).Val()
	}
	if sizes != [shardCount]int64{fields, fields, fields} {
		t.Errorf("fields by shard: %v", sizes)
	}
}

func TestRunReportsEveryPart(t *testing.T) {
	parts, want := "one,three,redis-txn,hset", []string{
		"10% 5-key MSETs, Zipf 0.8", "eiger, 3 sidecars / simple", "eiger-ps, 3 sidecars / simple", "no read waits: met", "frontier lag",
		"port, 1 sidecar / simple, 1 sidecar", "port, 3 sidecars / simple, 3 sidecars", "ordered path",
		"port, 3 sidecars, 100000 fields / port, 3 sidecars, 100 fields", "0.50 or more",
		"port, 3 sidecars, 100 fields / simple, 3 sidecars, 100 fields",
	}
	if runtime.GOOS == "linux" {
		parts, want = parts+",memory", append(want, "peak RSS")
	}
	args := strings.Fields("--rounds 2 --round-length 20ms --lag-length 100ms --connections 6 --keys 200 --memory-keys 200 --run " + parts)
	var out strings.Builder
	if err := run(t.Context(), append(args, "--binary", testserver.Command(t).Path), &out); err != nil {
		t.Fatal(err)
	}
	for _, text := range want {
		if !strings.Contains(out.String(), text) {
			t.Errorf("no %q in:\n%s", text, &out)
		}
	}
}

func TestRunReportsCQL(t *testing.T) {
	args := strings.Fields("--run cql --rounds 2 --round-length 20ms --lag-length 100ms --warm-up 100ms --connections 6 --keys 200")
	var out strings.Builder
	if err := run(t.Context(), append(args, "--binary", testserver.Command(t).Path), &out); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]int{
		"uniform": 1, "Zipf 0.99": 1, "port, 3 sidecars / direct by round": 2, "ordered path": 3,
		"logged batches": 1, "no read waits: met": 2, "p99 under 10ms": 2,
	} {
		if strings.Count(out.String(), text) != want {
			t.Errorf("%q is not %d times in:\n%s", text, want, &out)
		}
	}
}

func TestKeysFollowTheirSkew(t *testing.T) {
	const draws = 100_000
	for skew, want := range map[float64][3]float64{0: {1. / 3, 1. / 3, 1. / 3}, 1: {6. / 11, 3. / 11, 2. / 11}} {
		var counts [3]float64
		keys, random := newPopularity(3, skew), rand.New(rand.NewPCG(1, 1))
		for range draws {
			counts[keys.pick(random, 1)[0]]++
		}
		for id, count := range counts {
			if math.Abs(count/draws-want[id]) > 0.01 {
				t.Errorf("skew %v: key %d has a share of %v, want %v", skew, id, count/draws, want[id])
			}
		}
	}
}

func TestRatiosArePairedByRound(t *testing.T) {
	c := redisComparisons[0]
	var out strings.Builder
	writeRatios(&out, []comparison{c}, []*result{
		{side: c.subject, rates: []float64{10, 45, 240}},
		{side: c.baseline, rates: []float64{10, 50, 300}},
	})
	const want = "0.900 0.85-0.95 0.80-1.00 0.95 or more: MISSED"
	if got := strings.Join(strings.Fields(out.String()), " "); !strings.Contains(got, want) {
		t.Errorf("no %q in:\n%s", want, &out)
	}
}

func TestEverySetupTakesEveryPlace(t *testing.T) {
	var places [5][5]int
	for round := range 10 {
		for place, turn := range orderOf(round, []int{0, 1, 2, 3, 4}) {
			places[turn][place]++
		}
	}
	if slices.ContainsFunc(places[:], func(counts [5]int) bool { return counts != [5]int{2, 2, 2, 2, 2} }) {
		t.Errorf("turns by setup and place: %v", places)
	}
}

func TestHistogramIsWithinOnePercent(t *testing.T) {
	var h histogram
	for i := range 1000 {
		h.add(time.Duration(i+1) * time.Microsecond)
	}
	for q, want := range map[float64]time.Duration{0.5: 500 * time.Microsecond, 0.99: 990 * time.Microsecond} {
		if got := h.quantile(q); math.Abs(float64(got)/float64(want)-1) > 0.01 {
			t.Errorf("quantile %v is %v, want %v", q, got, want)
		}
	}
}

func TestLagIsTakenFromTheDifferenceOverAllSidecars(t *testing.T) {
	buckets := lagBuckets{}
	add := func(sign, fast, slow, all float64) {
		t.Helper()
		samples := map[string]float64{lagBucket + `0.001"}`: fast, lagBucket + `0.01"}`: slow, lagBucket + `+Inf"}`: all, "other": 7}
		if err := buckets.add(samples, sign); err != nil {
			t.Fatal(err)
		}
	}
	add(-1, 0, 0, 1000)
	add(+1, 30, 49, 1050)
	add(+1, 20, 50, 50)
	for q, want := range map[float64]string{0.5: "0-1", 0.51: "1-10", 0.99: "1-10", 1: "over 10"} {
		if got := buckets.quantile(q).String(); got != want {
			t.Errorf("quantile %v is %s, want %s", q, got, want)
		}
	}
}

func TestTxnChoosesBothStores(t *testing.T) {
	var names []string
	for _, s := range choose([]string{"txn"}) {
		names = append(names, s.name)
	}
	if !slices.Equal(names, []string{"redis-txn", "cql-txn"}) {
		t.Errorf("txn chose %v", names)
	}
}

func TestBadOptionsAreNamed(t *testing.T) {
	for _, arg := range []string{"--rounds=0", "--run=envoy", "--pipeline=100000", "--memory-keys=5,0"} {
		flag, _, _ := strings.Cut(arg, "=")
		if _, err := parseOptions([]string{arg}); err == nil || !strings.HasPrefix(err.Error(), flag+" is") {
			t.Errorf("%s gave %v", arg, err)
		}
	}
}
