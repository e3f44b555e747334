package check

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gocql/gocql"
)

const schemaTimeout = time.Minute

// A cqlStore is the keyspace of one run, and the ways to reach it.
type cqlStore struct {
	CQLOptions
	keyspace string
	// routes holds the contact points of each endpoint.
	routes [][]string
	tables []string
	opened atomic.Int64
}

func cqlEndpoints(o Options, keyspace string) []endpoint {
	s := &cqlStore{CQLOptions: *o.CQL, keyspace: keyspace, routes: [][]string{o.Addrs}}
	if o.Workload != Bank {
		s.tables = append(s.tables, "registers (k text PRIMARY KEY, v text)")
	}
	if o.Workload != History {
		s.tables = append(s.tables, "ledger (account text, transfer int, amount bigint, PRIMARY KEY (account, transfer))")
	}
	if !o.Bare {
		s.routes = slices.Collect(slices.Chunk(o.Addrs, 1))
	}
	endpoints := make([]endpoint, len(s.routes))
	for i, addrs := range s.routes {
		endpoints[i] = endpoint{
			name: strings.Join(addrs, ","),
			open: func(_ context.Context, connections int) (client, error) { return s.open(addrs, connections) },
		}
	}
	endpoints[0].create = s.create
	endpoints[0].remove = func(ctx context.Context, _ []string) error { return s.drop(ctx) }
	return endpoints
}

func (s *cqlStore) connect(addrs []string, connections int, timeout time.Duration) (*gocql.Session, error) {
	cluster := gocql.NewCluster(addrs...)
	_, port, _ := net.SplitHostPort(addrs[0])
	cluster.Port, _ = strconv.Atoi(port) // of the nodes that the driver discovers
	cluster.ProtoVersion, cluster.NumConns = 4, connections
	cluster.Consistency, cluster.SerialConsistency = s.consistency, gocql.LocalSerial
	cluster.Timeout, cluster.ConnectTimeout = timeout, requestTimeout
	cluster.RetryPolicy = &gocql.SimpleRetryPolicy{} // a resent write could be applied twice
	cluster.ReconnectInterval = time.Second
	cluster.WriteCoalesceWaitTime = 0
	cluster.Logger = log.New(io.Discard, "", 0)
	if s.User != "" {
		cluster.Authenticator = gocql.PasswordAuthenticator{Username: s.User, Password: s.Password}
	}
	session, err := cluster.CreateSession()
	if err != nil {
		return nil, fmt.Errorf("cannot reach %s: %w", strings.Join(addrs, ","), err)
	}
	return session, nil
}

func (s *cqlStore) open(addrs []string, connections int) (client, error) {
	session, err := s.connect(addrs, connections, requestTimeout)
	if err != nil {
		return nil, err
	}
	c := &cqlClient{
		session: session, name: strings.Join(addrs, ","), lwt: !s.NoLWT,
		table: s.keyspace + ".registers", ledger: s.keyspace + ".ledger",
	}
	if s.opened.Add(1)%2 == 0 {
		c.clockOffset = s.ClockOffset
	}
	return c, nil
}

func (s *cqlStore) create(ctx context.Context) error {
	keyspace := fmt.Sprintf("CREATE KEYSPACE %s WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': %d}",
		s.keyspace, s.ReplicationFactor)
	if err := s.alter(ctx, s.routes[0], keyspace); err != nil {
		return fmt.Errorf("creating keyspace %s: %w", s.keyspace, err)
	}
	for _, table := range s.tables {
		err := s.alter(ctx, s.routes[0], "CREATE TABLE "+s.keyspace+"."+table)
		if err == nil {
			continue
		}
		if dropErr := s.drop(ctx); dropErr != nil {
			err = fmt.Errorf("%w; the keyspace may remain: %w", err, dropErr)
		}
		return fmt.Errorf("creating a table in keyspace %s: %w", s.keyspace, err)
	}
	return nil
}

// drop tries the endpoints in turn, since some may have gone.
func (s *cqlStore) drop(ctx context.Context) error {
	var errs []error
	for _, addrs := range s.routes {
		err := s.alter(ctx, addrs, "DROP KEYSPACE IF EXISTS "+s.keyspace)
		if err == nil {
			return nil
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// alter outlasts ctx, so that an interrupted run knows what it has to drop.
func (s *cqlStore) alter(ctx context.Context, addrs []string, statement string) error {
	session, err := s.connect(addrs, 1, schemaTimeout)
	if err != nil {
		return err
	}
	defer session.Close()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), schemaTimeout)
	defer cancel()
	return session.Query(statement).WithContext(ctx).Exec()
}
