package testserver

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/launch"
)

func TestRestartGivesAnEmptyServerAtTheSameAddress(t *testing.T) {
	server := Redis(t)
	client := redis.NewClient(&redis.Options{Addr: server.Addr})
	defer client.Close()
	if err := client.Set(t.Context(), "k", "v", 0).Err(); err != nil {
		t.Fatal(err)
	}
	server.Restart()
	if value, err := client.Get(t.Context(), "k").Result(); !errors.Is(err, redis.Nil) {
		t.Fatalf("GET after a restart: %q, %v", value, err)
	}
}

func TestFreeAddrStaysClaimed(t *testing.T) {
	addr := FreeAddr(t)
	if lock, err := net.ListenPacket("udp", addr); err == nil {
		_ = lock.Close()
		t.Errorf("another process could claim %s", addr)
	}
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	_ = listener.Close()
}

func TestFailedStartShowsTheOutput(t *testing.T) {
	_, err := launch.Server(FreeAddr(t), "/bin/sh", "-c", "echo no such table; exit 3")
	if err == nil || !strings.Contains(err.Error(), "exit status 3:\nno such table") {
		t.Fatalf("got %v", err)
	}
}

func TestServersDieWithTheirParent(t *testing.T) {
	const variable = "TESTSERVER_PARENT_OF"
	if addr := os.Getenv(variable); addr != "" {
		RedisAt(t, addr)
		fmt.Println("started")
		time.Sleep(time.Minute)
		return
	}
	addr := FreeAddr(t)
	cmd := launch.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(cmd.Env, variable+"="+addr)
	parent := Start(t, cmd)
	err := parent.Await(func() error {
		if !strings.Contains(parent.Log(), "started") {
			return errors.New("no server yet")
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()

	parent.Kill()
	_ = conn.SetReadDeadline(time.Now().Add(30 * time.Second))
	if _, err := io.ReadAll(conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal("redis-server outlived its parent")
	}
}
