package loadtest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/loadtest/load"
)

const (
	registersKey = "__portside:registers"
	ledgerKey    = "__portside:transactions"
	keysPerScan  = 1000
)

type redisStore struct{ *lab }

func (l *lab) openRedis(ctx context.Context) error {
	for len(l.urls) < l.Shards {
		addr, err := launch.FreeAddr()
		if err != nil {
			return err
		}
		shard, err := launch.Redis(addr)
		if err != nil {
			return fmt.Errorf("starting redis-server (install it, or give --store): %w", err)
		}
		l.urls, l.storeStops = append(l.urls, "redis://"+addr), append(l.storeStops, shard.Kill)
	}
	s := redisStore{l}
	if err := s.eachShard(ctx, refuseShared); err != nil {
		return err
	}
	l.store = s
	return nil
}

// refuseShared keeps the run's sidecars from recovering the transactions of others:
// the deployments on a shard have one ledger between them.
func refuseShared(ctx context.Context, shard *redis.Client) error {
	n, err := shard.Exists(ctx, registersKey, ledgerKey).Result()
	if n > 0 {
		return fmt.Errorf("a Portside deployment has records here, and a load test could disturb its transactions; "+
			"use other shards or, if it is gone for good, delete %s and %s", registersKey, ledgerKey)
	}
	return err
}

func (s redisStore) eachShard(ctx context.Context, do func(context.Context, *redis.Client) error) error {
	var errs []error
	for _, e := range s.endpoints() {
		shard := redis.NewClient(&redis.Options{Addr: e.Addr, Username: e.User, Password: e.Password})
		if err := do(ctx, shard); err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", e.Addr, err))
		}
		_ = shard.Close()
	}
	return errors.Join(errs...)
}

func (s redisStore) dial(ctx context.Context, of spec, servers []string, connections, pipeline int) (load.Client, error) {
	c := load.Redis{Optimistic: of.optimistic, Connections: connections, Pipeline: pipeline, Data: s.data, Prefix: s.name + ":"}
	if of.fields > 0 {
		c.Prefix, c.Hashes = fmt.Sprintf("%s%d:", c.Prefix, of.fields), s.Shards
	}
	for _, addr := range servers {
		c.Servers = append(c.Servers, config.Endpoint{Addr: addr})
	}
	if c.Sharded = len(servers) == 0; c.Sharded {
		c.Servers = s.endpoints()
	}
	return c.Dial(ctx)
}

func (s redisStore) clean(ctx context.Context) error {
	return s.eachShard(ctx, func(ctx context.Context, shard *redis.Client) error {
		// A write that was on its way may land behind the cursor.
		for found := true; found; {
			var err error
			if found, err = s.removeKeys(ctx, shard); err != nil {
				return err
			}
		}
		return s.removeDeployments(ctx, shard)
	})
}

func (s redisStore) removeKeys(ctx context.Context, shard *redis.Client) (found bool, err error) {
	for cursor := uint64(0); ; {
		var keys []string
		if keys, cursor, err = shard.Scan(ctx, cursor, s.name+":*", keysPerScan).Result(); len(keys) > 0 {
			found, err = true, shard.Unlink(ctx, keys...).Err()
		}
		if err != nil || cursor == 0 {
			return found, err
		}
	}
}

// removeDeployments leaves the ledger if another deployment has arrived since the start.
func (s redisStore) removeDeployments(ctx context.Context, shard *redis.Client) error {
	all, err := shard.HKeys(ctx, registersKey).Result()
	own := slices.DeleteFunc(slices.Clone(all), func(field string) bool { return !strings.HasPrefix(field, s.name) })
	if len(own) > 0 {
		err = shard.HDel(ctx, registersKey, own...).Err()
	}
	if err != nil || len(own) < len(all) {
		return err
	}
	return shard.Del(ctx, ledgerKey).Err()
}
