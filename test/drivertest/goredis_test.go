package drivertest

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// blockPause lets a blocking pop arrive ahead of its push. Either order passes.
const blockPause = 100 * time.Millisecond

func connect(t *testing.T, options *redis.Options) *redis.Client {
	options.ReadTimeout = driverTimeout
	client := redis.NewClient(options)
	t.Cleanup(func() { _ = client.Close() })
	return client
}

type command[T any] interface {
	Args() []any
	Result() (T, error)
}

func yields[T any](t *testing.T, cmd command[T], want T) {
	t.Helper()
	if got, err := cmd.Result(); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("%v: got %#v (%v), want %#v", cmd.Args(), got, err, want)
	}
}

func TestRedisGoRedis(t *testing.T) {
	openAndLocked(t, func(t *testing.T, r redisTarget) {
		if r.password != "" {
			for password, want := range map[string]string{"": "NOAUTH", "wrong": "WRONGPASS"} {
				err := connect(t, &redis.Options{Addr: r.addrs[0], Password: password}).Get(t.Context(), "a").Err()
				if !redis.HasErrorPrefix(err, want) {
					t.Errorf("the password %q gave %v, want %s", password, err, want)
				}
			}
		}
		client, rival := r.client(t, 0), r.client(t, 1)
		goRedisPipeline(t, client)
		goRedisTransactions(t, client, rival)
		goRedisScript(t, client)
		goRedisTypes(t, client)
		goRedisBlockingPop(t, client, rival)
		goRedisPubSub(t, client, rival)
		goRedisScan(t, client)
	})
}

func goRedisPipeline(t *testing.T, client *redis.Client) {
	ctx, pipe := t.Context(), client.Pipeline()
	var reads []*redis.SliceCmd
	for _, key := range spreadKeys {
		pipe.Set(ctx, key, 1, 0)
		reads = append(reads, pipe.MGet(ctx, spreadKeys...))
	}
	_, err := pipe.Exec(ctx)
	must(t, err)
	for i, want := range [][]any{{"1", nil, nil}, {"1", "1", nil}, {"1", "1", "1"}} {
		yields(t, reads[i], want)
	}
}

func goRedisTransactions(t *testing.T, client, rival *redis.Client) {
	ctx := t.Context()
	add := func(pipe redis.Pipeliner, amount int64) (*redis.SliceCmd, error) {
		for _, key := range spreadKeys {
			pipe.IncrBy(ctx, key, amount)
		}
		read := pipe.MGet(ctx, spreadKeys...)
		_, err := pipe.Exec(ctx)
		return read, err
	}
	read, err := add(client.TxPipeline(), 10)
	must(t, err)
	yields(t, read, []any{"11", "11", "11"})

	for _, want := range []error{redis.TxFailedErr, nil} {
		err := client.Watch(ctx, func(tx *redis.Tx) (err error) {
			yields(t, tx.MGet(ctx, spreadKeys...), []any{"11", "11", "11"})
			if want != nil {
				yields(t, rival.Set(ctx, "c", 11, 0), "OK")
			}
			read, err = add(tx.TxPipeline(), 100)
			return err
		}, spreadKeys...)
		if !errors.Is(err, want) {
			t.Fatalf("a watched block gave %v, want %v", err, want)
		}
	}
	yields(t, read, []any{"111", "111", "111"})
}

func goRedisScript(t *testing.T, client *redis.Client) {
	script := redis.NewScript("return {KEYS[1], redis.call('INCRBY', KEYS[1], ARGV[1])}")
	for _, key := range spreadKeys {
		yields[any](t, script.Run(t.Context(), client, []string{key}, 1000), []any{key, int64(1111)})
	}
	yields(t, script.Exists(t.Context(), client), []bool{true})
}

func goRedisTypes(t *testing.T, client *redis.Client) {
	ctx, fields := t.Context(), map[string]string{"name": "Ada", "born": "1815"}
	yields(t, client.HSet(ctx, "hash", fields), 2)
	yields(t, client.HGetAll(ctx, "hash"), fields)
	members := []redis.Z{{Score: 1.5, Member: "low"}, {Score: 2, Member: "high"}}
	yields(t, client.ZAdd(ctx, "ranks", members...), 2)
	yields(t, client.ZRangeWithScores(ctx, "ranks", 0, -1), members)

	// Do leaves a reply as it came, so these pass only in RESP3.
	block := client.TxPipeline()
	hash, score := block.Do(ctx, "HGETALL", "hash"), block.Do(ctx, "ZSCORE", "ranks", "low")
	_, err := block.Exec(ctx)
	must(t, err)
	yields[any](t, hash, map[any]any{"name": "Ada", "born": "1815"})
	yields[any](t, score, 1.5)

	if err := client.Incr(ctx, "hash").Err(); !redis.HasErrorPrefix(err, "WRONGTYPE") {
		t.Errorf("INCR of a hash gave %v", err)
	}
}

func goRedisBlockingPop(t *testing.T, client, rival *redis.Client) {
	ctx := t.Context()
	if err := client.Do(ctx, "BLPOP", "jobs", 0.01).Err(); !errors.Is(err, redis.Nil) {
		t.Fatalf("a pop from no list gave %v", err)
	}
	popped := make(chan *redis.StringSliceCmd, 1)
	go func() { popped <- client.BLPop(ctx, driverTimeout, "jobs") }()
	time.Sleep(blockPause)
	yields(t, rival.RPush(ctx, "jobs", "first", "second"), 2)
	yields(t, <-popped, []string{"jobs", "first"})
	yields(t, client.LRange(ctx, "jobs", 0, -1), []string{"second"})
}

func goRedisPubSub(t *testing.T, client, rival *redis.Client) {
	ctx := t.Context()
	subscriber := client.Subscribe(ctx, "news")
	defer subscriber.Close()
	receives := func(want any) {
		t.Helper()
		if got, err := subscriber.ReceiveTimeout(ctx, driverTimeout); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("received %#v (%v), want %#v", got, err, want)
		}
	}
	receives(&redis.Subscription{Kind: "subscribe", Channel: "news", Count: 1})
	must(t, subscriber.PSubscribe(ctx, "sport.*"))
	receives(&redis.Subscription{Kind: "psubscribe", Channel: "sport.*", Count: 2})
	yields(t, rival.Publish(ctx, "news", "hello"), 1)
	receives(&redis.Message{Channel: "news", Payload: "hello"})
	yields(t, rival.Publish(ctx, "sport.chess", "mate"), 1)
	receives(&redis.Message{Pattern: "sport.*", Channel: "sport.chess", Payload: "mate"})
	must(t, subscriber.Ping(ctx, "alive"))
	receives(&redis.Pong{Payload: "alive"})
	must(t, subscriber.Unsubscribe(ctx, "news"))
	receives(&redis.Subscription{Kind: "unsubscribe", Channel: "news", Count: 1})
	yields(t, rival.Publish(ctx, "news", "unheard"), 0)
}

func goRedisScan(t *testing.T, client *redis.Client) {
	ctx, items := t.Context(), map[string]string{}
	for i := range 100 {
		items[fmt.Sprint("item:", i)] = "x"
	}
	yields(t, client.MSet(ctx, items), "OK")
	itemKeys := slices.Collect(maps.Keys(items))
	for match, want := range map[string][]string{
		"item:*": itemKeys,
		"":       slices.Concat(itemKeys, spreadKeys, []string{"hash", "ranks", "jobs"}),
	} {
		if got := scan(t, client, match); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			t.Errorf("SCAN of %q found %q", match, got)
		}
	}
}

// scan returns the keys in order and once each, since SCAN may repeat one.
func scan(t *testing.T, client *redis.Client, match string) []string {
	t.Helper()
	iter := client.Scan(t.Context(), 0, match, 0).Iterator()
	keys := slices.Sorted(iter.Vals(t.Context()))
	must(t, iter.Err())
	return slices.Compact(keys)
}
