package testserver

import (
	"crypto/rand"
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/gocql/gocql"
	"go.uber.org/goleak"

	"github.com/portside-db/portside/internal/launch"
)

// Superuser is both the name and the password of the first role under WithAuth.
const Superuser = launch.Superuser

// CQLServer is a contact point of a CQL store.
type CQLServer struct {
	Addr string
	// Scylla is set when this is the server named by PORTSIDE_TEST_SCYLLA.
	Scylla bool

	auth bool
}

var sharedCassandra = sync.OnceValues(func() (*launch.CassandraCluster, error) {
	cluster, err := launch.Cassandra(1, launch.CassandraOptions{})
	startedCassandra.Store(cluster)
	return cluster, err
})

var startedCassandra atomic.Pointer[launch.CassandraCluster]

// Main is a TestMain that stops the shared node and then fails on leaked
// goroutines. Plain goleak would count those that watch the node.
func Main(m *testing.M) {
	// Closing a gocql session does not end its handlers of events, which can wait a minute for schema agreement.
	const session = "github.com/gocql/gocql.(*Session)."
	goleak.VerifyTestMain(stopsCassandra{m}, goleak.IgnoreAnyFunction(session+"handleSchemaEvent"), goleak.IgnoreAnyFunction(session+"handleNodeEvent"))
}

type stopsCassandra struct{ m *testing.M }

func (s stopsCassandra) Run() int {
	code := s.m.Run()
	if cluster := startedCassandra.Load(); cluster != nil {
		cluster.Close()
	}
	return code
}

// Cassandra returns the node that all tests of this binary share, or the server
// at PORTSIDE_TEST_SCYLLA if that is set. Each test should use its own Keyspace.
func Cassandra(t testing.TB) *CQLServer {
	t.Helper()
	Require(t)
	if addr := os.Getenv("PORTSIDE_TEST_SCYLLA"); addr != "" {
		return &CQLServer{Addr: addr, Scylla: true}
	}
	cluster, err := sharedCassandra()
	if err != nil {
		t.Fatal(err)
	}
	showLogs(t, cluster)
	return &CQLServer{Addr: cluster.Addr(0)}
}

func showLogs(t testing.TB, cluster *launch.CassandraCluster) {
	t.Cleanup(func() {
		const tailBytes = 4 << 10
		for i, node := range cluster.Nodes {
			if log := node.Log(); t.Failed() && log != "" {
				t.Logf("output of Cassandra at %s:\n%s", cluster.Addr(i), log[max(0, len(log)-tailBytes):])
			}
		}
	})
}

// URL returns the server as a store, with the superuser if it needs a role.
func (s *CQLServer) URL() string {
	if s.auth {
		return "scylla://" + Superuser + ":" + Superuser + "@" + s.Addr
	}
	return "scylla://" + s.Addr
}

// Session is CQLSession for this server, as the superuser if it needs a role.
func (s *CQLServer) Session(t testing.TB, adjust ...func(*gocql.ClusterConfig)) *gocql.Session {
	t.Helper()
	if s.auth {
		adjust = append([]func(*gocql.ClusterConfig){As(Superuser, Superuser)}, adjust...)
	}
	return CQLSession(t, s.Addr, adjust...)
}

// Keyspace creates an empty keyspace that is dropped with the test.
func (s *CQLServer) Keyspace(t testing.TB, replicationFactor int) string {
	t.Helper()
	session := s.Session(t)
	name := "test_" + strings.ToLower(rand.Text()[:12])
	create := fmt.Sprintf("CREATE KEYSPACE %s WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': %d}", name, replicationFactor)
	if err := session.Query(create).Exec(); err != nil {
		t.Fatalf("%s: %v", create, err)
	}
	t.Cleanup(func() {
		if err := session.Query("DROP KEYSPACE IF EXISTS " + name).Exec(); err != nil {
			t.Logf("dropping keyspace %s: %v", name, err)
		}
	})
	return name
}

// CQLSession connects gocql to a store or a sidecar until the test ends.
func CQLSession(t testing.TB, addr string, adjust ...func(*gocql.ClusterConfig)) *gocql.Session {
	t.Helper()
	cluster := launch.CQLConfig(addr)
	for _, f := range adjust {
		f(cluster)
	}
	session, err := cluster.CreateSession()
	if err != nil {
		t.Fatalf("connecting to %s: %v", addr, err)
	}
	t.Cleanup(session.Close)
	return session
}

// As makes a session log in as a role.
func As(role, password string) func(*gocql.ClusterConfig) {
	return func(cluster *gocql.ClusterConfig) {
		cluster.Authenticator = gocql.PasswordAuthenticator{Username: role, Password: password}
	}
}

// CQLCluster is a test's own Cassandra nodes, counted from 0. As a CQLServer it
// is the first.
type CQLCluster struct {
	CQLServer
	Addrs []string

	t       testing.TB
	cluster *launch.CassandraCluster
}

// WithAuth is an option of CassandraCluster that turns on passwords and permissions.
func WithAuth(options *launch.CassandraOptions) { options.Auth = true }

// WithoutRestarts is an option of CassandraCluster that spares the nodes a flush
// at each change of schema. A node that has been killed cannot come back.
func WithoutRestarts(options *launch.CassandraOptions) { options.Restartable = false }

// CassandraCluster starts nodes on 127.0.0.1, 127.0.0.2 and so on, with one
// port, that end with the test.
func CassandraCluster(t testing.TB, size int, opts ...func(*launch.CassandraOptions)) *CQLCluster {
	t.Helper()
	Require(t)
	options := launch.CassandraOptions{Restartable: true}
	for _, opt := range opts {
		opt(&options)
	}
	cluster, err := launch.Cassandra(size, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(cluster.Close)
	showLogs(t, cluster)
	c := &CQLCluster{CQLServer: CQLServer{Addr: cluster.Addr(0), auth: options.Auth}, t: t, cluster: cluster}
	for i := range size {
		c.Addrs = append(c.Addrs, cluster.Addr(i))
	}
	return c
}

// Kill ends node i with SIGKILL.
func (c *CQLCluster) Kill(i int) { c.cluster.Nodes[i].Kill() }

// Stop has node i tell the others that it is going down. It does not wait.
func (c *CQLCluster) Stop(i int) {
	c.t.Helper()
	if err := c.cluster.Nodes[i].Signal(syscall.SIGTERM); err != nil {
		c.t.Fatal(err)
	}
}

// Restart kills node i if it runs, starts it on its data, and waits until the
// others see it.
func (c *CQLCluster) Restart(i int) {
	c.t.Helper()
	if err := c.cluster.Restart(i); err != nil {
		c.t.Fatal(err)
	}
}

// Add bootstraps one more node and returns its address.
func (c *CQLCluster) Add() string {
	c.t.Helper()
	if err := c.cluster.Add(); err != nil {
		c.t.Fatal(err)
	}
	addr := c.cluster.Addr(len(c.Addrs))
	c.Addrs = append(c.Addrs, addr)
	return addr
}
