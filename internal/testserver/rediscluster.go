package testserver

import (
	"testing"

	"github.com/portside-db/portside/internal/launch"
)

// RedisCluster starts an empty Redis Cluster that ends with the test: three
// primaries, and a replica of each if asked.
func RedisCluster(t testing.TB, replicas bool) *launch.RedisCluster {
	t.Helper()
	Require(t)
	c, err := launch.StartRedisCluster(t.TempDir(), replicas)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Kill)
	for _, n := range c.Nodes {
		adopt(t, n.Process)
	}
	return c
}
