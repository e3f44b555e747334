package testserver

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/slot"
)

func TestClusterMovesSlotsAndFailsOver(t *testing.T) {
	c := RedisCluster(t, true)
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	want := func(n *launch.RedisNode, key, reply string) {
		t.Helper()
		if got := fmt.Sprint(n.Client.Get(t.Context(), key).Result()); !strings.HasPrefix(got, reply) {
			t.Fatalf("GET %s at %s: %s, want %s", key, n.Addr, got, reply)
		}
	}
	moving, first, second := slot.Of([]byte("b")), c.Nodes[0], c.Nodes[1]
	must(first.Client.MSet(t.Context(), "{b}1", "one", "{b}2", "two").Err())

	move, err := c.BeginMove(moving, second)
	must(err)
	must(move.Migrate("{b}1"))
	want(first, "{b}1", "ASK")
	want(first, "{b}2", "two")
	if keys, err := move.Finish(); err != nil || keys != 1 {
		t.Fatalf("moved %d more keys, want 1 (%v)", keys, err)
	}
	want(first, "{b}2", "MOVED")
	want(second, "{b}2", "two")

	must(c.Failover(c.Nodes[4]))
	want(second, "{b}1", "MOVED")
	if keys, err := c.MoveSlot(moving, first); err != nil || keys != 2 {
		t.Fatalf("moved %d keys back, want 2 (%v)", keys, err)
	}
	want(first, "{b}1", "one")
}
