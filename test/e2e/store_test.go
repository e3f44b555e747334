package e2e

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/gocql/gocql"
	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/testserver"
)

// A store lets one test run on each kind. Its plan has three owners.
type store struct {
	plan
	// keys lie with all owners, and lastKeys, of which there are four, with the last.
	keys, lastKeys []string
	// table is empty on Redis.
	table string
}

func onRedis(t *testing.T) store {
	var urls []string
	for _, addr := range startShards(t) {
		urls = append(urls, "redis://"+addr)
	}
	return redisStore(t, urls)
}

func onCluster(t *testing.T) store { return redisStore(t, testserver.RedisCluster(t, false).Seeds()) }

func redisStore(t *testing.T, urls []string) store {
	s := store{plan: newPlan(t, urls, 3), lastKeys: keysOn(lastOwner, "key", 4)}
	s.keys = slices.Concat(keysOn(0, "key", 2), keysOn(1, "key", 2), s.lastKeys)
	return s
}

func onCQL(t *testing.T) store {
	node := testserver.Cassandra(t)
	s, session := store{plan: newPlan(t, []string{node.URL()}, 3), table: node.Keyspace(t, 1) + ".kv"}, node.Session(t)
	must(t, session.Query("CREATE TABLE "+s.table+" (k text PRIMARY KEY, v text)").Exec())
	for len(s.lastKeys) < 4 {
		var token int64
		key := fmt.Sprint("key", len(s.keys))
		must(t, session.Query("INSERT INTO "+s.table+" (k, v) VALUES (?, '')", key).Exec())
		must(t, session.Query("SELECT token(k) FROM "+s.table+" WHERE k = ?", key).Scan(&token))
		if s.keys = append(s.keys, key); token > 1<<62 {
			s.lastKeys = append(s.lastKeys, key)
		}
	}
	return s
}

// eachStore gives the test on CQL the shared node to itself, and runs the others in parallel.
func eachStore(t *testing.T, test func(*testing.T, store)) {
	t.Run("cql", func(t *testing.T) { test(t, onCQL(t)) })
	t.Parallel()
	for name, start := range map[string]func(*testing.T) store{"redis": onRedis, "cluster": onCluster} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, start(t))
		})
	}
}

func (s store) checkOptions(level check.Level, addrs ...string) check.Options {
	options := check.Options{Addrs: addrs, Level: level, MaxOps: 600, Duration: patience, Type: check.Mixed, Pipeline: 4}
	if s.table != "" {
		options.CQL, options.Type, options.Pipeline, options.MaxOps = &check.CQLOptions{}, "", 0, 300
	}
	return options
}

// An app never retries. Each of its calls is one transaction.
type app interface {
	set(value string, keys ...string) error
	get(keys ...string) ([]string, error)
}

func (s store) connect(t *testing.T, addr string) app {
	if s.table == "" {
		client := connect(t, addr)
		must(t, client.Ping(t.Context()).Err())
		return redisApp{t.Context(), client}
	}
	return cqlApp{s.table, testserver.CQLSession(t, addr, func(cfg *gocql.ClusterConfig) { cfg.Timeout, cfg.RetryPolicy = patience, nil })}
}

type redisApp struct {
	ctx    context.Context
	client *redis.Client
}

func (a redisApp) set(value string, keys ...string) error {
	var pairs []string
	for _, key := range keys {
		pairs = append(pairs, key, value)
	}
	return a.client.MSet(a.ctx, pairs).Err()
}

func (a redisApp) get(keys ...string) (values []string, err error) {
	replies, err := a.client.MGet(a.ctx, keys...).Result()
	for _, reply := range replies {
		value, _ := reply.(string)
		values = append(values, value)
	}
	return values, err
}

type cqlApp struct {
	table   string
	session *gocql.Session
}

func (a cqlApp) set(value string, keys ...string) error {
	return a.session.Query("UPDATE "+a.table+" SET v = ? WHERE k IN ?", value, keys).Exec()
}

func (a cqlApp) get(keys ...string) (values []string, err error) {
	rows := a.session.Query("SELECT v FROM "+a.table+" WHERE k IN ?", keys).Iter()
	for value := ""; rows.Scan(&value); {
		values = append(values, value)
	}
	return values, rows.Close()
}

// holds reports an error unless all of the keys have the value.
func holds(a app, value string, keys ...string) error {
	values, err := a.get(keys...)
	if err == nil && !slices.Equal(values, slices.Repeat([]string{value}, len(keys))) {
		err = fmt.Errorf("%q are %q, want %q", keys, values, value)
	}
	return err
}
