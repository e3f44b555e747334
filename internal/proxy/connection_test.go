package proxy_test

import (
	"fmt"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/resp"
)

func TestUnknownCommandKeepsTheConnection(t *testing.T) {
	app := newCluster(t, 1).startAll().dial(0)
	app.send("HSETT", "h", "f", "v").want("-ERR unknown command 'HSETT'")
	app.send("EXISTS", "h").want(":0")
}

func TestOnlyDatabaseZeroCanBeSelected(t *testing.T) {
	app := newCluster(t, 1).startAll().dial(0)
	app.send("SET", k0, "v").want(resp.OK)
	app.send("SELECT", "1").want("-ERR DB index is out of range")
	app.send("GET", k0).want(bulk("v"))
	app.send("SELECT", "0").want(resp.OK)
}

func TestProtocolErrorClosesOnlyItsConnection(t *testing.T) {
	c := newCluster(t, 1).startAll()
	bystander := c.dial(0)
	for _, bad := range []string{"*x\r\n", "*1\r\n:1\r\n", "*1\r\n$1\r\nab\r\n", "GET \"a\r\n", strings.Repeat("a", 70<<10)} {
		app := c.dial(0)
		app.write("SET a before\r\n" + bad + strings.Repeat("SET a after\r\n", 100_000))
		app.want(resp.OK)
		app.want("-ERR Protocol error")
		app.wantClosed()
		bystander.send("GET", "a").want(bulk("before"))
	}
}

func TestHTTPRequestRunsNothing(t *testing.T) {
	c := newCluster(t, 1).startAll()
	app := c.dial(0)
	app.write("POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET a 1\r\n")
	app.wantClosed()
	c.dial(0).send("GET", "a").want(null)
}

func TestDeepPipelineWrittenBeforeReadingCompletesInOrder(t *testing.T) {
	const runs, perRun = 2000, 100
	keys := []string{k0, k1, k2}
	var pipeline strings.Builder
	for run := range runs {
		pipeline.WriteString(strings.Repeat(encode("INCR", keys[run%3]), perRun-1) + encode("GET", keys[run%3]))
	}
	app := newCluster(t, 3).startAll().dial(0)
	app.write(pipeline.String())
	if err := app.conn.CloseWrite(); err != nil {
		t.Fatal(err)
	}
	var counts [3]int
	for run := range runs {
		for range perRun - 1 {
			counts[run%3]++
			if got, want := app.read(), fmt.Sprintf(":%d\r\n", counts[run%3]); got != want {
				t.Fatalf("run %d: got %q, want %q", run, got, want)
			}
		}
		app.want(bulk(fmt.Sprint(counts[run%3])))
	}
	app.wantClosed()
}

func TestClientThatDoesNotReadIsBoundedAndOthersAreServed(t *testing.T) {
	const valueBytes, pairs, held, most = 64 << 10, 3000, (64 << 20) / (64 << 10), 2000
	c := newCluster(t, 1).startAll()
	deaf, other := c.dial(0), c.dial(0)
	other.send("SET", "big", strings.Repeat("v", valueBytes)).want(resp.OK)
	deaf.writeInBackground(strings.Repeat("GET big\r\nINCR n\r\n", pairs))

	ran := func() int {
		n, _ := resp.Header([]byte(other.send("INCRBY", "n", "0").read()))
		return n
	}
	eventually(t, "replies to pile up", func() bool { return ran() >= held })
	for range 200 {
		if n := ran(); n > most {
			t.Fatalf("%d replies of %d bytes are waiting", n, valueBytes)
		}
	}
	for i := range pairs {
		deaf.want("$65536\r\n")
		deaf.want(fmt.Sprintf(":%d\r\n", i+1))
	}
}

func TestValuesOfMegabytesCrossThePeerLink(t *testing.T) {
	app := newCluster(t, 3).startAll().dial(0)
	a, b := strings.Repeat("ab\r\n", 2<<20), strings.Repeat("c", 1<<20+1)
	for range 2 {
		app.send("MSET", k1, a, k2, b).want(resp.OK)
	}
	app.send("MGET", k2, k1).want(encode(b, a))
}

func TestStockClientsConnectWithDefaults(t *testing.T) {
	addr := newCluster(t, 3).startAll().sidecars[0].Addr()
	client := goredis.NewClient(&goredis.Options{Addr: addr})
	defer client.Close()
	if err := client.MSet(t.Context(), k1, "x", k2, "y").Err(); err != nil {
		t.Fatal(err)
	}
	if got, err := client.MGet(t.Context(), k0, k1, k2).Result(); !slices.Equal(got, []any{nil, "x", "y"}) {
		t.Errorf("go-redis got %v, %v", got, err)
	}

	host, port, _ := net.SplitHostPort(addr)
	for _, tc := range []struct{ flag, input, want string }{
		{"-2", "MGET " + k1 + " " + k2 + "\n", "x\ny\n"},
		{"-3", "INFO cluster\n", "cluster_enabled:0"},
		{"--pipe", encode("SET", k0, "piped"), "errors: 0, replies: 1"},
	} {
		cli := exec.CommandContext(t.Context(), "redis-cli", "-h", host, "-p", port, tc.flag)
		cli.Stdin = strings.NewReader(tc.input)
		if out, err := cli.CombinedOutput(); err != nil || !strings.Contains(string(out), tc.want) {
			t.Errorf("redis-cli %s gave %q, %v; want %q", tc.flag, out, err, tc.want)
		}
	}
}
