package loadtest

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/loadtest/load"
)

type cqlStore struct {
	*lab
	session *gocql.Session
}

func (l *lab) openCQL(ctx context.Context) (err error) {
	if len(l.urls) == 0 {
		cluster, err := launch.Cassandra(1, launch.CassandraOptions{FullSpeed: true})
		if err != nil {
			return fmt.Errorf("starting Cassandra (or give --store): %w", err)
		}
		l.urls, l.storeStops = []string{"scylla://" + cluster.Addr(0)}, append(l.storeStops, cluster.Close)
	}
	s := cqlStore{lab: l}
	if s.session, err = s.cluster(l.storeAddrs()...).CreateSession(); err != nil {
		return fmt.Errorf("connecting to the store: %w", err)
	}
	l.store, l.storeStops = s, append(l.storeStops, s.session.Close)
	// A statement that an interrupt gave up on could create the keyspace after it was dropped.
	ctx = context.WithoutCancel(ctx)
	if err := s.exec(ctx, "CREATE KEYSPACE "+l.name+" WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1}"); err != nil {
		return fmt.Errorf("creating keyspace %s: %w", l.name, err)
	}
	return s.exec(ctx, "CREATE TABLE "+s.table()+" (k int PRIMARY KEY, v blob)")
}

func (s cqlStore) table() string { return s.name + ".records" }

func (s cqlStore) exec(ctx context.Context, statement string, values ...any) error {
	return s.session.Query(statement, values...).WithContext(ctx).Exec()
}

// cluster leaves what affects speed at gocql's defaults, but sends each request to a replica.
func (s cqlStore) cluster(addrs ...string) *gocql.ClusterConfig {
	cluster, defaults := launch.CQLConfig(addrs...), gocql.NewCluster()
	cluster.NumConns, cluster.WriteCoalesceWaitTime = defaults.NumConns, defaults.WriteCoalesceWaitTime
	cluster.PoolConfig.HostSelectionPolicy = gocql.TokenAwareHostPolicy(gocql.RoundRobinHostPolicy())
	if login := s.endpoints()[0]; login.User != "" {
		cluster.Authenticator = gocql.PasswordAuthenticator{Username: login.User, Password: login.Password}
	}
	return cluster
}

func (s cqlStore) dial(_ context.Context, of spec, servers []string, connections, _ int) (load.Client, error) {
	c := load.CQL{Optimistic: of.optimistic, InFlight: connections, Data: s.data, Table: s.table()}
	for _, addr := range servers {
		c.Clusters = append(c.Clusters, s.cluster(addr))
	}
	if len(servers) == 0 {
		c.Clusters = append(c.Clusters, s.cluster(s.storeAddrs()...))
	}
	return c.Dial()
}

// clean leaves the table of registers, which any deployment may be about to use.
func (s cqlStore) clean(ctx context.Context) error {
	errs := []error{s.exec(ctx, "DROP KEYSPACE IF EXISTS "+s.name)}
	rows := s.session.Query("SELECT deployment, name FROM portside_system.registers").WithContext(ctx).Iter()
	for deployment, name := "", ""; rows.Scan(&deployment, &name); {
		if strings.HasPrefix(deployment, s.name) {
			errs = append(errs, s.exec(ctx, "DELETE FROM portside_system.registers WHERE deployment = ? AND name = ? IF EXISTS", deployment, name))
		}
	}
	err := rows.Close()
	if refusal, ok := errors.AsType[gocql.RequestError](err); ok && refusal.Code() == gocql.ErrCodeInvalid {
		err = nil // No sidecar has created the table.
	}
	return errors.Join(append(errs, err)...)
}
