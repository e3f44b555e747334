package e2e

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/testserver"
)

func cappedOnRedis(t *testing.T, capBytes int, limits string) capped {
	return serveCapped(t, "redis://"+testserver.Redis(t).Addr, capBytes, limits, "")
}

// rawRedis reads only when it is told to.
type rawRedis struct {
	net.Conn
	t       *testing.T
	replies *bufio.Scanner
}

func speakRedis(t *testing.T, conn net.Conn) rawRedis {
	return rawRedis{conn, t, testserver.RedisReplies(conn)}
}

func (s capped) redis() rawRedis { return speakRedis(s.t, s.dial()) }

func (c rawRedis) write(raw string) rawRedis {
	c.t.Helper()
	_, err := io.WriteString(c, raw)
	must(c.t, err)
	return c
}

func (c rawRedis) send(args ...string) rawRedis {
	c.t.Helper()
	return c.write(string(resp.AppendCommand(nil, args...)))
}

func (c rawRedis) read() string {
	c.t.Helper()
	if !c.replies.Scan() {
		c.t.Fatalf("the connection ended before the reply: %v", c.replies.Err())
	}
	return c.replies.Text()
}

func (c rawRedis) want(prefix string) rawRedis {
	c.t.Helper()
	if got := c.read(); !strings.HasPrefix(got, prefix) {
		c.t.Fatalf("got %.200q, want %.200q", got, prefix)
	}
	return c
}

func (c rawRedis) wantEnd() {
	c.t.Helper()
	if c.replies.Scan() || c.replies.Err() != nil {
		c.t.Fatalf("got %.100q and %v, want the end of the connection", c.replies.Text(), c.replies.Err())
	}
}

func (c rawRedis) wantServed() {
	c.t.Helper()
	c.send("SET", "served", "yes").want("+OK").send("GET", "served").want("$3\r\nyes")
}

func TestRedisInputPastALimitIsRefusedFromItsHeader(t *testing.T) {
	s := cappedOnRedis(t, 256*mib, "request_bytes: 1MiB")
	other, half := s.redis(), string(resp.AppendBulk(nil, strings.Repeat("v", mib/2)))
	for input, want := range map[string]string{
		"*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$500000000\r\n": "the command is larger than limits.request_bytes (1048576)",
		"*3\r\n$3\r\nSET\r\n" + half + "$524288\r\n":   "the command is larger than limits.request_bytes (1048576)",
		"*1048577\r\n":             "invalid multibulk length: a command may have 1048576 arguments",
		"*1\r\n*1\r\n":             "expected '$', got '*'",
		strings.Repeat("a", 1<<16): "too big inline request",
	} {
		s.redis().write(input).want("-ERR Protocol error: " + want).wantEnd()
		other.wantServed()
	}
	other.send("SET", "k", strings.Repeat("v", mib-64)).want("+OK")
}

func TestRedisTransactionPastItsLimitIsRefused(t *testing.T) {
	s := cappedOnRedis(t, 512*mib, "")
	// Tiny keys take more room in a plan than on the wire.
	c, read := s.redis().send("MULTI").want("+OK"), slices.Concat([]string{"MGET"}, make([]string, 100_000))
	reply := "+QUEUED\r\n"
	for i := 0; i < 40 && reply == "+QUEUED\r\n"; i++ {
		reply = c.send(read...).read()
	}
	wantText(t, reply, "-ERR the transaction is larger than 128 MiB")
	s.redis().wantServed()
	c.send("EXEC").want("-EXECABORT").wantServed()
}

func TestRedisCommandsWithTheMostArgumentsFitTheCap(t *testing.T) {
	const keyCount = resp.MaxArguments - 2
	var keys []byte
	for i := range keyCount {
		keys = resp.AppendBulk(keys, strconv.Itoa(i))
	}
	for name, want := range map[string]string{
		"MGET": "*1048574\r\n", "MSET": "+OK", "DEL": ":0", "SUNION": "*0", "EXISTS": "-ERR this command may have 131072 keys",
		"BLPOP": "-ERR a blocking command may have 16384 keys", "WATCH": "-ERR the watched keys are larger than 128 MiB",
	} {
		t.Run(name, func(t *testing.T) {
			s := cappedOnRedis(t, 512*mib, "")
			c := s.redis().write(fmt.Sprintf("*%d\r\n%s%s", 1+keyCount, resp.AppendBulk(nil, name), keys))
			s.redis().wantServed()
			c.want(want)
		})
	}
}

func TestRedisClientBeyondTheLimitIsToldAndClosed(t *testing.T) {
	for name, c := range map[string]struct {
		limits, shell, warning string
		most                   int
	}{
		"configured": {"connections: 3", "", "refused clients beyond limits.connections", 3},
		"open files": {"", "ulimit -n 600", "lowered limits.connections", 300},
	} {
		t.Run(name, func(t *testing.T) {
			s := serveCapped(t, "redis://"+testserver.Redis(t).Addr, 256*mib, c.limits, c.shell)
			var admitted []rawRedis
			for range c.most {
				admitted = append(admitted, s.redis().send("PING").want("+PONG"))
			}
			// These stay open, and are more than there are descriptors.
			for range 400 {
				s.redis().send("PING").want("-ERR max number of clients reached\r\n").wantEnd()
			}
			s.awaitLog(c.warning)
			admitted[0].wantServed()
			must(t, admitted[0].Close())
			s.awaitAtMost(clientsMetric, c.most-1)
			s.redis().wantServed()
		})
	}
}

func TestRedisClientsThatHoldTheMostAreDropped(t *testing.T) {
	value := strings.Repeat("v", mib)
	for name, hoard := range map[string]func(c, other rawRedis){
		"replies": func(c, _ rawRedis) { c.write(strings.Repeat("GET big\r\n", 1000)) },
		"messages": func(c, other rawRedis) {
			c.send("SUBSCRIBE", c.LocalAddr().String()).want("*3")
			for range 24 {
				other.send("PUBLISH", c.LocalAddr().String(), value).want(":")
			}
		},
		// A write fails once its connection has been dropped.
		"half a command": func(c, _ rawRedis) { _, _ = io.WriteString(c, "*1\r\n$99999999\r\n"+strings.Repeat(value, 12)) },
		"a block": func(c, _ rawRedis) {
			_, _ = io.WriteString(c, "MULTI\r\n"+strings.Repeat(string(resp.AppendCommand(nil, "SET", "k", value)), 12))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := cappedOnRedis(t, 256*mib, "buffer_bytes: 16MiB")
			other := s.redis().send("SET", "big", value).want("+OK")
			for range 16 {
				hoard(s.redis(), other)
				other.wantServed()
			}
			s.awaitLog("beyond limits.buffer_bytes (16777216)")
			s.awaitAtMost(clientsMetric, 3)
			other.send("GET", "big").want("$1048576\r\n")
		})
	}
}

func TestRedisClientThatNeverReadsLargeValuesHasFewAskedFor(t *testing.T) {
	const valueBytes, asked, most = 8 * mib, 500, 12
	s := cappedOnRedis(t, 512*mib, "")
	other := s.redis().send("SET", "big", strings.Repeat("v", valueBytes)).want("+OK")
	deaf := s.redis().send("GET", "big").want("$").write(strings.Repeat("GET big\r\nINCR n\r\n", asked))
	ran := func() int {
		n, _ := resp.Header([]byte(other.send("INCRBY", "n", "0").read()))
		return n
	}
	awaitText(t, s.Process, func() string { return fmt.Sprint(ran() >= 64*mib/valueBytes-1) }, "true")
	for range 200 {
		if n := ran(); n > most {
			t.Fatalf("%d replies of %d bytes are waiting", n, valueBytes)
		}
	}
	for i := range 2 * most {
		deaf.want("$").want(fmt.Sprintf(":%d\r\n", i+1))
	}
}

func TestRedisIdleConnectionsHoldLittleAndLeaveNothing(t *testing.T) {
	s := cappedOnRedis(t, 256*mib, "")
	// Were each to keep the buffer of its reply, they would take 320 MiB.
	other := s.redis().send("SET", "big", strings.Repeat("v", 32<<10)).want("+OK")
	s.leavesNothing(func() []net.Conn {
		conns := s.crowd(func(conn net.Conn) func() {
			c := speakRedis(t, conn).send("GET", "big")
			return func() { c.want("$32768") }
		})
		other.wantServed()
		speakRedis(t, conns[0]).wantServed()
		return conns
	})
}

func TestRedisSubscribersAndBlockedClientsLeaveNothing(t *testing.T) {
	s := cappedOnRedis(t, 256*mib, "")
	other := s.redis().send("PING").want("+PONG")
	s.leavesNothing(func() (conns []net.Conn) {
		for range 50 {
			conns = append(conns,
				s.redis().send("SUBSCRIBE", "news").want("*3"),
				s.redis().write("PING\r\nBLPOP jobs 0\r\n").want("+PONG"),
				s.redis().write("PING\r\nXREAD BLOCK 600000 STREAMS events $\r\n").want("+PONG"),
				// This one is no longer read from when it goes.
				s.redis().write("PING\r\nBLPOP jobs 0\r\n"+strings.Repeat("PING\r\n", 1000)).want("+PONG"))
		}
		other.send("PUBLISH", "news", "x").want(":50")
		return conns
	})
	other.send("RPUSH", "jobs", "a").want(":1").send("LPOP", "jobs").want("$1")
}
