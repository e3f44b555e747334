package main

import (
	"context"
	"errors"
	"os"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/slot"
)

var durable = []string{"--appendonly", "yes", "--appendfsync", "always"}

type redisStore struct{ shards []*redisShard }

type redisShard struct {
	*launch.Process
	addr string
	args []string
}

// go-redis would print every failed dial.
func init() { redis.SetLogger(silence{}) }

type silence struct{}

func (silence) Printf(context.Context, string, ...any) {}

func startRedis(dir string, args ...string) (*redisStore, error) {
	s := &redisStore{}
	for range servers {
		shard, err := startShard(dir, args)
		if err != nil {
			s.close()
			return nil, err
		}
		s.shards = append(s.shards, shard)
	}
	return s, nil
}

func startShard(dir string, args []string) (shard *redisShard, err error) {
	if dir, err = os.MkdirTemp(dir, "redis-"); err != nil {
		return nil, err
	}
	shard = &redisShard{args: append([]string{"--dir", dir}, args...)}
	if shard.addr, err = launch.FreeAddr(); err != nil {
		return nil, err
	}
	return shard, shard.start()
}

func (s *redisShard) start() error {
	p, err := launch.Redis(s.addr, s.args...)
	if err == nil {
		s.Process = p
	}
	return err
}

func (*redisStore) String() string           { return redisName }
func (*redisStore) replicas() int            { return 1 }
func (*redisStore) startTime() time.Duration { return time.Second }

func (s *redisStore) urls() (urls []string) {
	for _, shard := range s.shards {
		urls = append(urls, "redis://"+shard.addr)
	}
	return urls
}

func (s *redisStore) kill(victims ...int) (err error) {
	for _, i := range victims {
		err = errors.Join(err, killRunning(s.shards[i].Process))
	}
	return err
}

func (s *redisStore) restart(victims ...int) (err error) {
	for _, i := range victims {
		err = errors.Join(err, s.shards[i].start())
	}
	return err
}

func (*redisStore) adjust(o *check.Options, variant uint64) {
	o.Type = []check.Type{check.String, check.Mixed}[variant%2]
	o.Pipeline = []int{1, 4}[variant/2%2]
	o.Rest = time.Duration(o.Pipeline) * 2 * time.Millisecond
}

func (s *redisStore) close() {
	for _, shard := range s.shards {
		shard.Kill()
	}
}

type redisWriter struct {
	client *redis.Client
	key    string
}

func (*redisStore) dial(sidecar string, share int) (writer, error) {
	key := "probe"
	for n := 0; slot.Shard([]byte(key), servers) != share; n++ {
		key = "probe" + strconv.Itoa(n)
	}
	return redisWriter{redis.NewClient(&redis.Options{
		Addr: sidecar, PoolSize: 1, MaxRetries: -1, DialerRetries: 1, ReadTimeout: probeTimeout, DisableIdentity: true, ContextTimeoutEnabled: true,
	}), key}, nil
}

func (w redisWriter) write(ctx context.Context) error { return w.client.Set(ctx, w.key, "", 0).Err() }
func (w redisWriter) close()                          { _ = w.client.Close() }
