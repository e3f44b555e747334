package e2e

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/slot"
)

func TestCommandsOnCluster(t *testing.T) {
	c := startCluster(t, config.ModePort, false)
	t.Run("across the slots of one node", c.spanSlots)
	t.Run("scripts", c.runScripts)
	t.Run("publish", c.publish)
	t.Run("BLPOP", c.block)
	t.Run("keyspace", c.listAndFlush)
	t.Run("half-migrated slot", c.useHalfMigratedSlot)
}

func (c cluster) spanSlots(t *testing.T) {
	ctx, keys := t.Context(), keysOn(1, "span", 3)
	for _, s := range c.sidecars {
		client, data := connect(t, s.Addr), dataOn("span", s.Addr, 1)
		must(t, client.MSet(ctx, data).Err())
		wantValues(t, client, data)
		wantReply(t, client.Do(ctx, "DEL", keys[0], keys[1], keys[2]), "3")

		block := client.TxPipeline()
		incr, hset := block.Do(ctx, "INCRBY", keys[0], 5), block.Do(ctx, "HSET", keys[1], "f", "v")
		read := block.Do(ctx, "MGET", keys[2], keys[0])
		_, err := block.Exec(ctx)
		must(t, err)
		wantReply(t, incr, "5")
		wantReply(t, hset, "1")
		wantReply(t, read, "[<nil> 5]")

		wantReply(t, client.Do(ctx, "RENAME", keys[0], keys[2]), "CROSSSLOT")
		wantReply(t, client.Do(ctx, "RENAME", keys[0], keysOn(2, "span", 1)[0]), "CROSSSLOT")
		wantReply(t, client.Do(ctx, "RENAME", keys[0], "{"+keys[0]+"}new"), "OK")
		wantReply(t, c.Nodes[1].Client.Do(ctx, "GET", "{"+keys[0]+"}new"), "5")
	}
}

func (c cluster) runScripts(t *testing.T) {
	ctx := t.Context()
	sha, err := connect(t, c.sidecars[front].Addr).ScriptLoad(ctx, "return redis.call('INCR', KEYS[1])").Result()
	must(t, err)
	for i, s := range c.sidecars {
		for node := range primaries {
			wantReply(t, connect(t, s.Addr).Do(ctx, "EVALSHA", sha, 1, keysOn(node, "script", 1)[0]), fmt.Sprint(i+1))
		}
	}
}

// publish follows each message with the next, so a second delivery would take that one's place.
func (c cluster) publish(t *testing.T) {
	ctx := t.Context()
	for node := range primaries {
		channel := keysOn(node, "channel", 1)[0]
		subscriptions := []*redis.PubSub{
			connect(t, c.sidecars[0].Addr).Subscribe(ctx, channel),
			connect(t, c.sidecars[front].Addr).PSubscribe(ctx, channel+"*"),
		}
		receive := func(s *redis.PubSub) any {
			event, err := s.ReceiveTimeout(ctx, patience)
			must(t, err)
			return event
		}
		for _, s := range subscriptions {
			t.Cleanup(func() { _ = s.Close() })
			receive(s)
		}
		for _, publisher := range slices.Concat(c.sidecars, c.sidecars) {
			must(t, connect(t, publisher.Addr).Publish(ctx, channel, publisher.Addr).Err())
			for _, s := range subscriptions {
				event := receive(s)
				if m, ok := event.(*redis.Message); !ok || m.Payload != publisher.Addr {
					t.Fatalf("%s: got %v, want the message from %s", s, event, publisher.Addr)
				}
			}
		}
	}
}

func (c cluster) block(t *testing.T) {
	ctx, waiter, pusher := t.Context(), connect(t, c.sidecars[front].Addr), connect(t, c.sidecars[0].Addr)
	for node := range primaries {
		key := keysOn(node, "queue", 1)[0]
		popped := make(chan *redis.Cmd, 1)
		go func() { popped <- waiter.Do(ctx, "BLPOP", key, 0) }()
		wantReply(t, pusher.Do(ctx, "BLPOP", key, 0.05), redis.Nil.Error())
		wantReply(t, pusher.Do(ctx, "RPUSH", key, "first", "second"), "2")
		wantReply(t, <-popped, "["+key+" first]")
		wantReply(t, waiter.Do(ctx, "LRANGE", key, 0, -1), "[second]")
	}
}

func (c cluster) listAndFlush(t *testing.T) {
	ctx, client := t.Context(), connect(t, c.sidecars[front].Addr)
	ledger := func(node int) string {
		return "__portside:transactions:{" + slot.Tag(slotOf(keysOn(node, "idle", 1)[0])) + "}"
	}
	for node := range primaries {
		must(t, c.Nodes[node].Client.HSet(ctx, ledger(node), "record", "kept").Err())
	}
	must(t, client.FlushDB(ctx).Err())
	data := dataOn("listed", "value", 0, 1, 2)
	must(t, client.MSet(ctx, data).Err())
	want := slices.Sorted(maps.Keys(data))
	wantKeyspace(t, client, want)

	_, err := c.MoveSlot(slotOf(keysOn(0, "listed", 1)[0]), c.Nodes[2])
	must(t, err)
	wantKeyspace(t, client, want)

	move, err := c.BeginMove(slotOf(keysOn(1, "listed", 1)[0]), c.Nodes[0])
	must(t, err)
	if client.FlushDB(ctx).Err() == nil {
		t.Error("FLUSHDB ran while a slot was migrating")
	}
	_, err = move.Finish()
	must(t, err)
	wantValues(t, client, data)

	must(t, client.FlushDB(ctx).Err())
	wantKeyspace(t, client, nil)
	for node := range primaries {
		wantReply(t, c.Nodes[node].Client.Do(ctx, "KEYS", "listed*"), "[]")
		wantReply(t, c.Nodes[node].Client.Do(ctx, "HGET", ledger(node), "record"), "kept")
		must(t, c.Nodes[node].Client.Del(ctx, ledger(node)).Err())
	}
}

func wantKeyspace(t *testing.T, client *redis.Client, want []string) {
	t.Helper()
	ctx := t.Context()
	var scanned []string
	for cursor := uint64(0); len(scanned) <= len(want); {
		page, next, err := client.Scan(ctx, cursor, "", 2).Result()
		must(t, err)
		if scanned, cursor = append(scanned, page...), next; cursor == 0 {
			break
		}
	}
	listed, err := client.Keys(ctx, "*").Result()
	must(t, err)
	for command, got := range map[string][]string{"SCAN": scanned, "KEYS": listed} {
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", command, got, want)
		}
	}
	wantReply(t, client.Do(ctx, "DBSIZE"), fmt.Sprint(len(want)))
}

func (c cluster) useHalfMigratedSlot(t *testing.T) {
	ctx, tag := t.Context(), "{"+keysOn(0, "half", 1)[0]+"}"
	moved, unmoved, created, elsewhere := tag+"moved", tag+"unmoved", tag+"created", keysOn(0, "half", 2)[1]
	must(t, connect(t, c.sidecars[0].Addr).MSet(ctx, moved, 0, unmoved, 0).Err())
	move, err := c.BeginMove(slotOf(tag), c.Nodes[1])
	must(t, err)
	must(t, move.Migrate(moved))

	counts := map[string]int{}
	count := func() {
		for _, s := range c.sidecars {
			pipe, want := connect(t, s.Addr).Pipeline(), map[*redis.Cmd]string{}
			for _, key := range slices.Repeat([]string{moved, unmoved, created, elsewhere}, 5) {
				want[pipe.Do(ctx, "INCR", key)] = fmt.Sprint(counts[key] + 1)
				want[pipe.Do(ctx, "GET", key)] = fmt.Sprint(counts[key] + 1)
				counts[key] += 10
				want[pipe.Do(ctx, "SET", key, counts[key])] = "OK"
			}
			_, _ = pipe.Exec(ctx) // each command carries its own error
			for cmd, reply := range want {
				wantReply(t, cmd, reply)
			}
		}
	}
	count()
	wantReply(t, move.From.Client.Do(ctx, "KEYS", tag+"*"), "["+unmoved+"]")
	_, err = move.Finish()
	must(t, err)
	count()
}
