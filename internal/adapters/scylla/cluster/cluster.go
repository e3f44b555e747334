// Package cluster is the client for ScyllaDB and Cassandra. It carries requests
// to the nodes, from [Cluster.Do] through pool.go to conn.go, and it follows the
// nodes and the schema, from control.go on.
//
// Everything but New and Run is called on the loop and never blocks. A done
// function is called exactly once, on the loop, in bounded time, and never before
// the call that took it has returned.
package cluster

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/loop"
)

const (
	// minPatience allows for a node that is slow to hash a password or to read its schema.
	minPatience   = 10 * time.Second
	sweepInterval = 250 * time.Millisecond
)

// ErrNotSent marks the failure of a request that was certainly not executed.
var ErrNotSent = errors.New("the request was not sent")

var errNotConnected = errors.New("not connected yet")

// Config describes a cluster.
type Config struct {
	Loop *loop.Loop
	// Contacts are nodes, as host:port. The first that answers decides the data centre.
	Contacts       []string
	User, Password string
	// TLS is from certs.Client, or nil for plain TCP.
	TLS *tls.Config
	// Timeout is how long a node may be silent before it counts as down.
	Timeout time.Duration
	Log     *slog.Logger
	// OnSchemaChange gets the body of a version 4 SCHEMA_CHANGE event, once per change.
	OnSchemaChange func(eventBody []byte)
}

// Session is the state of a client's connection that the store has to share.
type Session struct {
	Version byte
	// Token is the client's SASL response, or "" for none.
	Token    string
	Keyspace string
}

// String leaves the token out.
func (s Session) String() string { return fmt.Sprintf("v%d in keyspace %q", s.Version, s.Keyspace) }

// Cluster is the nodes of one data centre, and their schema.
type Cluster struct {
	cfg      Config
	own      Session
	patience time.Duration

	// ctx and workers cover every goroutine that the loop starts.
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup
	wake    chan struct{}
	logins  chan struct{}

	tried, stopped            bool
	controlErr                error
	events                    *conn
	topologyChanged           bool
	authenticator, cqlVersion string

	nodes    []*Node
	ring     []ringEntry
	nextNode int

	conns                  map[*conn]struct{}
	waiting, loginsWaiting int
	prepared               preparedIDs
	schema                 schema
	agreements             []*agreement
	nextSweep, nextWarning time.Time
}

// New returns a cluster that connects once Run is called.
func New(cfg Config) *Cluster {
	if cfg.Log == nil {
		cfg.Log = slog.New(slog.DiscardHandler)
	}
	c := &Cluster{
		cfg: cfg, own: Session{Version: cql.V4}, patience: max(cfg.Timeout, minPatience),
		wake: make(chan struct{}, 1), logins: make(chan struct{}, maxLogins),
		controlErr: errNotConnected, conns: map[*conn]struct{}{},
		prepared: preparedIDs{ids: map[preparedKey][]byte{}},
		schema:   schema{stale: map[string]uint64{}, wanted: map[string]uint64{}},
	}
	if cfg.User != "" {
		c.own.Token = "\x00" + cfg.User + "\x00" + cfg.Password
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c
}

// Run follows the cluster until ctx ends, and then fails whatever is waiting.
func (c *Cluster) Run(ctx context.Context) {
	if c.cfg.Loop.Call(func() { c.cfg.Loop.OnTick(c.tick) }) {
		(&control{cluster: c}).run(ctx)
	}
	c.cfg.Loop.Call(c.stop)
	c.cancel()
	c.workers.Wait()
}

func (c *Cluster) stop() {
	c.stopped = true
	for cn := range c.conns {
		cn.link.Close(loop.ErrStopped)
	}
	for _, n := range c.nodes {
		n.reroute(loop.ErrStopped)
	}
	c.expireReloads()
	c.pollAgreements()
}

// Err returns nil when requests can be served and the schema is loaded. Clients
// get to see it, so only the log names the nodes.
func (c *Cluster) Err() error {
	switch {
	case c.schema.keyspaces != nil && slices.ContainsFunc(c.nodes, (*Node).up):
		return nil
	case c.controlErr != nil && !c.stopped:
		return fmt.Errorf("the store is unreachable: %w", c.controlErr)
	}
	return c.noNode()
}

// noNode says why no node is up.
func (c *Cluster) noNode() error {
	switch {
	case c.stopped:
		return loop.ErrStopped
	case len(c.nodes) == 0:
		return errors.New("no node of the store has been reached")
	}
	return c.nodes[0].unreachable()
}

// Tried reports whether the first attempt to connect has ended, one way or the other.
func (c *Cluster) Tried() bool {
	return c.tried && (c.Err() == nil || !slices.ContainsFunc(c.nodes, func(n *Node) bool { return !n.tried }))
}

// Own returns the session of Portside's own role.
func (c *Cluster) Own() Session { return c.own }

// CQLVersion returns the version of the language that the store speaks.
func (c *Cluster) CQLVersion() string { return c.cqlVersion }

func (c *Cluster) now() time.Time { return c.cfg.Loop.Now() }

func (c *Cluster) tick() {
	for cn := range c.conns {
		cn.tick()
	}
	c.pollAgreements()
	if c.now().Before(c.nextSweep) {
		return
	}
	c.nextSweep = c.now().Add(sweepInterval)
	for cn := range c.conns {
		cn.expire()
	}
	for _, n := range c.nodes {
		for _, p := range n.pools {
			p.sweep()
		}
	}
	c.expireReloads()
}

func notSent(cause error) error { return fmt.Errorf("%w: %w", ErrNotSent, cause) }
