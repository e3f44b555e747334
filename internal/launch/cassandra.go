package launch

import (
	"cmp"
	"fmt"
	"io"
	"log"
	"net"
	"net/netip"
	"os"
	"time"

	"github.com/gocql/gocql"
)

const (
	// Superuser is both the name and the password of a new cluster's first role.
	Superuser = "cassandra"

	cassandraTimeout  = 4 * time.Minute
	cassandraInterval = 200 * time.Millisecond
	queryTimeout      = 30 * time.Second
)

// CassandraOptions choose how a cluster runs. The zero value starts fastest.
type CassandraOptions struct {
	// Port is the CQL port of every node; by default a free one.
	Port string
	// Auth turns on PasswordAuthenticator and CassandraAuthorizer.
	Auth bool
	// Restartable keeps the schema and every acknowledged write through a kill.
	Restartable bool
	// FullSpeed uses the optimising compiler and a larger heap.
	FullSpeed bool
}

// CassandraCluster is Cassandra nodes on 127.0.0.1, 127.0.0.2 and so on, all
// in the data centre datacenter1.
type CassandraCluster struct {
	// Nodes holds each node's latest process.
	Nodes []*Process

	options           CassandraOptions
	dir               string
	port, storagePort string
	keepDir           func()
}

// Cassandra starts an empty cluster, and waits until its nodes see each other.
func Cassandra(size int, options CassandraOptions) (*CassandraCluster, error) {
	c := &CassandraCluster{options: options}
	if err := c.boot(size); err != nil {
		c.Close()
		return nil, fmt.Errorf("starting Cassandra: %w", err)
	}
	return c, nil
}

func (c *CassandraCluster) boot(size int) (err error) {
	for _, port := range []*string{&c.port, &c.storagePort} {
		addr, err := FreeAddr()
		if err != nil {
			return err
		}
		_, *port, _ = net.SplitHostPort(addr)
	}
	c.port = cmp.Or(c.options.Port, c.port)
	if c.dir, err = os.MkdirTemp("", "portside-cassandra-"); err != nil {
		return err
	}
	ports.Lock()
	c.keepDir, err = whenOrphaned(`sleep 1; rm -rf "$0"`, c.dir)
	ports.Unlock()
	if err != nil {
		return err
	}
	for i := range size {
		if err := c.start(i, false); err != nil {
			return err
		}
	}
	return c.awaitRing()
}

// Addr returns the CQL address of node i, counting from 0.
func (c *CassandraCluster) Addr(i int) string { return net.JoinHostPort(nodeHost(i), c.port) }

// Restart kills those of the nodes that run, and starts them all again on their data.
func (c *CassandraCluster) Restart(nodes ...int) error {
	for _, i := range nodes {
		c.Nodes[i].Kill()
	}
	for _, i := range nodes {
		if err := c.start(i, false); err != nil {
			return err
		}
	}
	return c.awaitRing()
}

// Add starts one more node. Its waits are cut so short that it may join without
// its share of the data.
func (c *CassandraCluster) Add() error {
	if err := c.start(len(c.Nodes), true); err != nil {
		return err
	}
	return c.awaitRing()
}

// Close kills the nodes and removes their data.
func (c *CassandraCluster) Close() {
	for _, node := range c.Nodes {
		node.Kill()
	}
	_ = os.RemoveAll(c.dir)
	if c.keepDir != nil {
		c.keepDir()
	}
}

func (c *CassandraCluster) start(i int, bootstrap bool) error {
	cmd, err := c.command(i, bootstrap)
	if err != nil {
		return err
	}
	// Otherwise a server that holds the port would pass for this node.
	ports.Lock()
	probe, err := net.Listen("tcp", c.Addr(i))
	if err == nil {
		err = probe.Close()
	}
	ports.Unlock()
	if err != nil {
		return err
	}
	p, err := Start(cmd)
	if err != nil {
		return err
	}
	if i == len(c.Nodes) {
		c.Nodes = append(c.Nodes, nil)
	}
	c.Nodes[i] = p
	return nil
}

// awaitRing waits for every node that was not killed.
func (c *CassandraCluster) awaitRing() error {
	var running []int
	for i, node := range c.Nodes {
		if !node.killed.Load() {
			running = append(running, i)
		}
	}
	for _, i := range running {
		if err := c.Nodes[i].await(cassandraTimeout, cassandraInterval, func() error { return c.probe(i, len(running)) }); err != nil {
			return err
		}
	}
	return nil
}

func (c *CassandraCluster) probe(i, running int) error {
	cluster := CQLConfig(c.Addr(i))
	cluster.HostFilter = gocql.WhiteListHostFilter(nodeHost(i))
	if c.options.Auth {
		cluster.Authenticator = gocql.PasswordAuthenticator{Username: Superuser, Password: Superuser}
	}
	session, err := cluster.CreateSession()
	if err != nil {
		return err
	}
	defer session.Close()
	if running == 1 {
		return nil
	}
	peers, err := session.Query("SELECT tokens FROM system.peers_v2").Iter().SliceMap()
	if err != nil {
		return err
	}
	joined := 1
	for _, peer := range peers {
		if list, _ := peer["tokens"].([]string); len(list) > 0 {
			joined++
		}
	}
	if joined < len(c.Nodes) {
		return fmt.Errorf("%s knows %d of %d nodes", c.Addr(i), joined, len(c.Nodes))
	}
	// This keyspace has three replicas, so a scan fails until enough count as up.
	replicas := min(3, len(c.Nodes)) - (len(c.Nodes) - running)
	consistency := []gocql.Consistency{gocql.One, gocql.Two, gocql.Three}[max(replicas, 1)-1]
	return session.Query("SELECT view_name FROM system_distributed.view_build_status").Consistency(consistency).Exec()
}

// CQLConfig returns quiet and patient driver settings, without retries.
func CQLConfig(addrs ...string) *gocql.ClusterConfig {
	cluster := gocql.NewCluster(addrs...)
	cluster.ProtoVersion, cluster.NumConns = 4, 1
	cluster.Timeout, cluster.ConnectTimeout = queryTimeout, queryTimeout
	cluster.RetryPolicy = &gocql.SimpleRetryPolicy{}
	cluster.WriteCoalesceWaitTime = 0
	cluster.Logger = log.New(io.Discard, "", 0)
	// The driver dials the peers that it discovers at this port.
	if addr, err := netip.ParseAddrPort(addrs[0]); err == nil {
		cluster.Port = int(addr.Port())
	}
	return cluster
}
