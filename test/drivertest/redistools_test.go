package drivertest

import (
	"bufio"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// toolArgs aims redis-cli or redis-benchmark at a sidecar.
func (r redisTarget) toolArgs(t *testing.T, sidecar int, args ...string) []string {
	host, port, err := net.SplitHostPort(r.addrs[sidecar])
	must(t, err)
	where := []string{"-h", host, "-p", port}
	if r.password != "" {
		where = append(where, "-a", r.password)
	}
	return append(where, args...)
}

// cli is a running redis-cli. It takes a command per line, as from a user, and prints an element per line.
type cli struct {
	t   *testing.T
	in  io.WriteCloser
	out *bufio.Scanner
}

func (r redisTarget) cli(t *testing.T, sidecar int, args ...string) cli {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), driverTimeout)
	cmd := exec.CommandContext(ctx, "redis-cli", r.toolArgs(t, sidecar, append([]string{"--no-auth-warning"}, args...)...)...)
	t.Cleanup(func() {
		cancel()
		_ = cmd.Wait()
	})
	in, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, err)
	cmd.Stderr = cmd.Stdout
	must(t, cmd.Start())
	return cli{t, in, bufio.NewScanner(out)}
}

func (c cli) send(command string, want ...string) {
	c.t.Helper()
	_, err := fmt.Fprintln(c.in, command)
	must(c.t, err)
	c.prints(want...)
}

func (c cli) prints(want ...string) {
	c.t.Helper()
	for i, line := range want {
		if !c.out.Scan() || c.out.Text() != line {
			c.t.Fatalf("redis-cli printed %q in place of line %d of %q", c.out.Text(), i+1, want)
		}
	}
}

func TestRedisCli(t *testing.T) {
	openAndLocked(t, func(t *testing.T, r redisTarget) {
		keys := []string{"a", "b", "c", "hash", "ranks", "jobs"}
		pipe := r.cli(t, 0, "--pipe")
		for i := range 100 {
			keys = append(keys, fmt.Sprint("item:", i))
			pipe.send(fmt.Sprintf("SET item:%d x", i))
		}
		pipe.send("MSET a 1 b 1 c 1")
		must(t, pipe.in.Close())
		pipe.prints("All data transferred. Waiting for the last reply...", "Last reply received from server.", "errors: 0, replies: 101")

		client, rival := r.cli(t, 0), r.cli(t, 1)
		add := func(amount int, want ...string) {
			t.Helper()
			client.send("MULTI", "OK")
			for _, key := range spreadKeys {
				client.send(fmt.Sprint("INCRBY ", key, " ", amount), "QUEUED")
			}
			client.send("EXEC", want...)
		}
		add(10, "11", "11", "11")
		client.send("WATCH a b c", "OK")
		rival.send("SET c 11", "OK")
		add(100, "")
		client.send("WATCH a b c", "OK")
		add(100, "111", "111", "111")

		const source, digest = "return redis.call('INCRBY', KEYS[1], ARGV[1])", "8cd00688c05c46bde4a2e60658ef20a2e5c0b248"
		client.send(`SCRIPT LOAD "`+source+`"`, digest)
		client.send("EVALSHA "+digest+" 1 a 1000", "1111")
		rival.send("EVALSHA "+digest+" 1 b 1000", "1111")
		file := filepath.Join(t.TempDir(), "add.lua")
		must(t, os.WriteFile(file, []byte(source), 0o600))
		r.cli(t, 0, "--eval", file, "c", ",", "1000").prints("1111")

		client.send("HSET hash name Ada born 1815", "2")
		client.send("HGETALL hash", "name", "Ada", "born", "1815")
		client.send("ZADD ranks 1.5 low 2 high", "2")
		client.send("ZRANGE ranks 0 -1 WITHSCORES", "low", "1.5", "high", "2")
		typed := r.cli(t, 0, "-3", "--json")
		typed.send("HGETALL hash", `{"name":"Ada","born":"1815"}`)
		typed.send("ZRANGE ranks 0 -1 WITHSCORES", `[["low",1.5],["high",2]]`)

		client.send("BLPOP jobs 0.01", "")
		client.send("BLPOP jobs 0")
		time.Sleep(blockPause)
		rival.send("RPUSH jobs first second", "2")
		client.prints("jobs", "first")

		subscriber := r.cli(t, 0, "SUBSCRIBE", "news")
		subscriber.prints("subscribe", "news", "1")
		rival.send("PUBLISH news hello", "1")
		subscriber.prints("message", "news", "hello")

		found := strings.Fields(run(t, driverTimeout, nil, "redis-cli", r.toolArgs(t, 0, "--scan")...))
		slices.Sort(found)
		slices.Sort(keys)
		if !slices.Equal(slices.Compact(found), keys) {
			t.Errorf("--scan found %q", found)
		}
	})
}

func TestRedisBenchmark(t *testing.T) {
	const requests = 160
	for _, variant := range []struct{ name, password, flags string }{
		{"default", "", ""},
		{"pipelined", "open-sesame", "-P 16 -r 50"}, // -r spreads the keys of MSET over the shards
	} {
		t.Run(variant.name, func(t *testing.T) {
			r := startRedisTarget(t, variant.password)
			// It exits with a failure at the first error reply.
			flags := strings.Fields(fmt.Sprintf("--csv -n %d %s", requests, variant.flags))
			out := run(t, scriptTimeout, nil, "redis-benchmark", r.toolArgs(t, 0, flags...)...)
			rows, err := csv.NewReader(strings.NewReader(out)).ReadAll()
			must(t, err)
			for _, test := range strings.Fields("PING_INLINE PING_MBULK SET GET INCR LPUSH RPUSH LPOP RPOP SADD HSET SPOP ZADD ZPOPMIN LRANGE_600 MSET") {
				if !slices.ContainsFunc(rows, func(row []string) bool { return strings.HasPrefix(row[0], test) }) {
					t.Errorf("no result for %s in:\n%s", test, out)
				}
			}

			third, increments := r.client(t, 2), 0
			for _, key := range scan(t, third, "counter:*") {
				count, err := strconv.Atoi(third.Get(t.Context(), key).Val())
				must(t, err)
				increments += count
			}
			if increments != requests {
				t.Errorf("the counters add up to %d, want %d", increments, requests)
			}
			// Two rounds of pushes are popped, and a third is left for LRANGE.
			yields(t, third.LLen(t.Context(), "mylist"), requests)
		})
	}
}
