package ketama_test

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/ketama"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/testserver"
)

// keys have every length up to three blocks of lookup3, and any bytes.
func keys() []string {
	random := rand.New(rand.NewPCG(1, 2))
	keys := []string{"", "{}", "{}a}", "{a", "a}", "}a{", "{{a}}", "a{b}{c}", "$$", "$a$b$"}
	for i := range 600 {
		key := make([]byte, 1+i%40)
		for j := range key {
			if key[j] = byte(random.UintN(256)); random.UintN(8) == 0 {
				key[j] = "{}$"[random.UintN(3)]
			}
		}
		keys = append(keys, string(key))
	}
	return keys
}

func connect(t *testing.T, addr string) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: -1})
	t.Cleanup(func() { client.Close() })
	return client
}

func TestKeysGoWhereTwemproxyPutsThem(t *testing.T) {
	var addrs []string
	for range 3 {
		addrs = append(addrs, testserver.Redis(t).Addr)
	}
	// Named servers may share an address, which makes a large pool cheap.
	named := func(count int, prefix string, weight func(i int) int) (servers []ketama.Server) {
		for i := range count {
			servers = append(servers, ketama.Server{Addr: addrs[i%len(addrs)], Name: fmt.Sprint(prefix, i), Weight: weight(i)})
		}
		return servers
	}
	one := func(int) int { return 1 }
	pools := map[string]launch.Pool{
		"unnamed":         {Servers: []ketama.Server{{Addr: addrs[0], Weight: 1}, {Addr: addrs[1], Weight: 2}, {Addr: addrs[2], Weight: 4}}},
		"one server":      {Servers: named(1, "s", one)},
		"braces":          {Servers: named(3, "s", one), HashTag: "{}"},
		"dollars":         {Servers: named(3, "s", one), HashTag: "$$"},
		"rounding of 25":  {Servers: named(25, "s", one)},
		"rounding of 61":  {Servers: named(61, "s", one)},
		"without a point": {Servers: named(3, "s", func(i int) int { return 1 + i*ketama.MaxWeight/3 })},
		"long names":      {Servers: named(3, strings.Repeat("s", 254), one)},
	}
	for i, hash := range ketama.Hashes() {
		pools[hash] = launch.Pool{Servers: named(3+i, "server", func(j int) int { return 1 + i*j%7 }), Hash: hash}
	}
	for name, pool := range pools {
		t.Run(name, func(t *testing.T) {
			ring, err := ketama.New(pool.Servers, pool.Hash, pool.HashTag)
			if err != nil {
				t.Fatal(err)
			}
			writeThrough(t, testserver.Nutcracker(t, pool), name)
			expected := map[string][]string{}
			for _, key := range keys() {
				addr := pool.Servers[ring.Shard([]byte(key))].Addr
				expected[addr] = append(expected[addr], key)
			}
			for addr, keys := range expected {
				values, err := connect(t, addr).MGet(t.Context(), keys...).Result()
				if err != nil {
					t.Fatal(err)
				}
				for i, value := range values {
					if value != name {
						t.Fatalf("twemproxy put %q elsewhere", keys[i])
					}
				}
			}
		})
	}
}

// writeThrough uses a bare connection, because twemproxy hangs up on HELLO.
func writeThrough(t *testing.T, addr, value string) {
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	var commands []byte
	for _, key := range keys() {
		commands = resp.AppendCommand(commands, "SET", key, value)
	}
	want := strings.Repeat(resp.OK, len(keys()))
	got := make([]byte, len(want))
	deadlineErr := conn.SetDeadline(time.Now().Add(time.Minute))
	_, writeErr := conn.Write(commands)
	_, readErr := io.ReadFull(conn, got)
	if err := errors.Join(deadlineErr, writeErr, readErr); err != nil || string(got) != want {
		t.Fatalf("got %.100q, %v", got, err)
	}
}

func TestLabelsAreTwemproxys(t *testing.T) {
	for server, want := range map[ketama.Server]string{
		{Addr: "db:6379"}:             "db:6379",
		{Addr: "db:11211"}:            "db",
		{Addr: "[::1]:6379"}:          "::1:6379",
		{Addr: "db:11211", Name: "a"}: "a",
	} {
		if got := server.Label(); got != want {
			t.Errorf("%+v: got %q, want %q", server, got, want)
		}
	}
}

func TestShardDoesNotAllocate(t *testing.T) {
	key := []byte("user:{" + strings.Repeat("é", 50) + "}")
	for _, hash := range ketama.Hashes() {
		ring, err := ketama.New([]ketama.Server{{Addr: "a:1", Weight: 1}, {Addr: "b:1", Weight: 1}}, hash, "{}")
		if err != nil {
			t.Fatal(err)
		}
		if n := testing.AllocsPerRun(10, func() { ring.Shard(key) }); n > 0 {
			t.Errorf("%s allocates %v times", hash, n)
		}
	}
}

func TestBadPoolsAreRefused(t *testing.T) {
	a := ketama.Server{Addr: "a:1", Weight: 1}
	for want, pool := range map[string]launch.Pool{
		"needs a server":     {},
		"unknown hash":       {Servers: []ketama.Server{a}, Hash: "sha1"},
		"not two characters": {Servers: []ketama.Server{a}, HashTag: "{"},
		"weight of a:1 is 0": {Servers: []ketama.Server{{Addr: "a:1"}}},
		`named "a:1"`:        {Servers: []ketama.Server{a, {Addr: "b:1", Name: "a:1", Weight: 1}}},
	} {
		if _, err := ketama.New(pool.Servers, pool.Hash, pool.HashTag); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
