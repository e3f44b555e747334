package launch

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/slot"
)

const (
	clusterPrimaries = 3
	nodeTimeout      = 1500 * time.Millisecond
)

// RedisCluster is a Redis Cluster of three primaries.
type RedisCluster struct {
	// Nodes are the first primaries, in the order of their equal slot ranges,
	// and then any replicas in the same order.
	Nodes []*RedisNode
}

// RedisNode is a member of a RedisCluster.
type RedisNode struct {
	*Process
	Addr, ID string
	// Client talks to this node alone, and follows no redirection.
	Client *redis.Client

	host, port, busPort string
	promoted            time.Time
}

// StartRedisCluster starts an empty cluster, with a replica of each primary if
// asked, and waits until every node is ready. It keeps its files in dir. No replica
// takes over unasked, or a stall of nodeTimeout would change the roles.
func StartRedisCluster(dir string, replicas bool) (*RedisCluster, error) {
	size := clusterPrimaries
	if replicas {
		size *= 2
	}
	c := &RedisCluster{}
	var err error
	for len(c.Nodes) < size && err == nil {
		err = c.addNode(dir)
	}
	if err == nil {
		err = c.form()
	}
	if err != nil {
		c.Kill()
		return nil, fmt.Errorf("starting a Redis Cluster: %w", err)
	}
	return c, nil
}

func (c *RedisCluster) addNode(dir string) error {
	addr, addrErr := FreeAddr()
	bus, busErr := FreeAddr()
	if err := errors.Join(addrErr, busErr); err != nil {
		return err
	}
	n := &RedisNode{Addr: addr}
	n.host, n.port, _ = net.SplitHostPort(addr)
	_, n.busPort, _ = net.SplitHostPort(bus)
	var err error
	n.Process, err = Redis(addr, "--dir", dir, "--cluster-enabled", "yes", "--cluster-port", n.busPort,
		"--cluster-config-file", "nodes-"+n.port+".conf", "--cluster-node-timeout", fmt.Sprint(nodeTimeout.Milliseconds()),
		"--cluster-require-full-coverage", "no", "--cluster-replica-validity-factor", "0", "--cluster-replica-no-failover", "yes",
		"--repl-diskless-sync-delay", "0", "--repl-ping-replica-period", "1")
	if err != nil {
		return err
	}
	n.Client = redis.NewClient(&redis.Options{Addr: addr, Protocol: 2, MaxRetries: -1, ReadTimeout: awaitTimeout})
	c.Nodes = append(c.Nodes, n)
	n.ID, err = n.do("CLUSTER", "MYID").Text()
	return err
}

func (c *RedisCluster) form() error {
	firstSlot := func(i int) int { return (i*slot.Count + clusterPrimaries - 1) / clusterPrimaries }
	var errs []error
	for i, n := range c.Nodes {
		errs = append(errs, n.do("CLUSTER", "SET-CONFIG-EPOCH", i+1).Err())
		if i < clusterPrimaries {
			errs = append(errs, n.do("CLUSTER", "ADDSLOTSRANGE", firstSlot(i), firstSlot(i+1)-1).Err())
		}
		// Meeting every node is quicker than hearing of it.
		for _, other := range c.Nodes[:i] {
			errs = append(errs, n.do("CLUSTER", "MEET", other.host, other.port, other.busPort).Err())
		}
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	replicas := c.Nodes[clusterPrimaries:]
	for i, n := range replicas {
		if err := n.Await(func() error { return n.do("CLUSTER", "REPLICATE", c.Nodes[i].ID).Err() }); err != nil {
			return err
		}
	}
	return c.awaitAll(func(n *RedisNode) error {
		errs := []error{n.says("cluster_state:ok", "CLUSTER", "INFO"), n.says(fmt.Sprint("cluster_slots_ok:", slot.Count), "CLUSTER", "INFO")}
		for i, replica := range replicas {
			errs = append(errs, replica.synced(), n.says(replica.ID, "CLUSTER", "REPLICAS", c.Nodes[i].ID))
		}
		return errors.Join(errs...)
	})
}

// Seeds returns the store URLs of the first primaries.
func (c *RedisCluster) Seeds() (urls []string) {
	for _, n := range c.Nodes[:clusterPrimaries] {
		urls = append(urls, "redis-cluster://"+n.Addr)
	}
	return urls
}

// Kill ends every node.
func (c *RedisCluster) Kill() {
	for _, n := range c.Nodes {
		_ = n.Client.Close()
		n.Kill()
	}
}

// Primary returns the running node that claims a slot.
func (c *RedisCluster) Primary(slot int) (*RedisNode, error) {
	for _, n := range c.running() {
		id, err := n.primaryOf(slot)
		if err != nil {
			return nil, err
		}
		if id == n.ID {
			return n, nil
		}
	}
	return nil, fmt.Errorf("no running node claims slot %d", slot)
}

// Failover has a replica change places with its primary, which loses no write,
// and waits until every running node knows.
func (c *RedisCluster) Failover(replica *RedisNode) error {
	// A node stands for election at most once in four time-outs, and its primary would pause writes meanwhile.
	time.Sleep(time.Until(replica.promoted.Add(4 * nodeTimeout)))
	if err := replica.Await(replica.synced); err != nil {
		return err
	}
	// A node that still takes it for a primary would ignore the request, or deny its vote.
	err := c.awaitAll(func(n *RedisNode) error {
		_, err := n.epochOf(replica, "slave")
		return err
	})
	if err != nil {
		return err
	}
	if err := replica.do("CLUSTER", "FAILOVER").Err(); err != nil {
		return fmt.Errorf("CLUSTER FAILOVER at %s: %w", replica.Addr, err)
	}
	return c.AwaitPromotion(replica)
}

// AwaitPromotion waits until every running node takes n for a primary.
func (c *RedisCluster) AwaitPromotion(n *RedisNode) error {
	if err := n.Await(func() error { return n.says("role:master", "INFO", "replication") }); err != nil {
		return err
	}
	n.promoted = time.Now()
	return c.awaitEpoch(n)
}

// awaitEpoch waits until every running node has heard the newest claims of a primary.
func (c *RedisCluster) awaitEpoch(primary *RedisNode) error {
	return c.awaitAll(func(n *RedisNode) error {
		own, ownErr := primary.epochOf(primary, "master")
		heard, err := n.epochOf(primary, "master")
		if err = errors.Join(ownErr, err); err == nil && heard != own {
			err = fmt.Errorf("%s is at epoch %s, but %s has heard of %s", primary.Addr, own, n.Addr, heard)
		}
		return err
	})
}

func (c *RedisCluster) awaitAll(probe func(*RedisNode) error) error {
	for _, n := range c.running() {
		if err := n.Await(func() error { return probe(n) }); err != nil {
			return err
		}
	}
	return nil
}

func (c *RedisCluster) running() (nodes []*RedisNode) {
	for _, n := range c.Nodes {
		if !n.killed.Load() {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (n *RedisNode) do(args ...any) *redis.Cmd { return n.Client.Do(context.Background(), args...) }

func (n *RedisNode) says(want string, args ...any) error {
	reply, err := n.do(args...).Result()
	if err == nil && !strings.Contains(fmt.Sprint(reply), want) {
		err = fmt.Errorf("no %q in %v at %s: %v", want, args, n.Addr, reply)
	}
	return err
}

func (n *RedisNode) synced() error { return n.says("master_link_status:up", "INFO", "replication") }

func (n *RedisNode) primaryOf(slot int) (id string, err error) {
	ranges, err := n.Client.ClusterSlots(context.Background()).Result() //nolint:staticcheck // it names the primary of a slot directly
	for _, r := range ranges {
		if r.Start <= slot && slot <= r.End {
			return r.Nodes[0].ID, nil
		}
	}
	return "", err
}

func (n *RedisNode) epochOf(other *RedisNode, role string) (string, error) {
	const id, flags, epoch = 0, 2, 6
	table, err := n.do("CLUSTER", "NODES").Text()
	for line := range strings.Lines(table) {
		if f := strings.Fields(line); len(f) > epoch && f[id] == other.ID && strings.Contains(f[flags], role) {
			return f[epoch], nil
		}
	}
	return "", errors.Join(err, fmt.Errorf("%s does not take %s for a %s", n.Addr, other.Addr, role))
}
