package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/launch"
)

const probeTable = "portside_chaos.probes"

type cassandraStore struct {
	// cluster is nil if the nodes are not this store's to kill.
	cluster *launch.CassandraCluster
	addrs   []string
	// keys has a partition of each share.
	keys [owners]int
}

func startCassandra() (*cassandraStore, error) {
	cluster, err := launch.Cassandra(servers, launch.CassandraOptions{Restartable: true})
	if err != nil {
		return nil, err
	}
	s := &cassandraStore{cluster: cluster}
	for i := range servers {
		s.addrs = append(s.addrs, cluster.Addr(i))
	}
	if err := s.prepareProbes(); err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

func (s *cassandraStore) prepareProbes() error {
	session, err := launch.CQLConfig(s.addrs[0]).CreateSession()
	if err != nil {
		return err
	}
	defer session.Close()
	statements := []string{
		fmt.Sprintf("CREATE KEYSPACE IF NOT EXISTS portside_chaos WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': %d}", s.replicas()),
		"CREATE TABLE IF NOT EXISTS " + probeTable + " (k int PRIMARY KEY)",
	}
	for k := range 32 {
		statements = append(statements, fmt.Sprintf("INSERT INTO %s (k) VALUES (%d)", probeTable, k))
	}
	for _, statement := range statements {
		if err := session.Query(statement).Exec(); err != nil {
			return fmt.Errorf("%s: %w", statement, err)
		}
	}
	// These tokens lie well inside the first, the middle and the last third of the ring.
	for share, token := range [owners]int64{-1 << 63, -1 << 60, 1 << 62} {
		if err := session.Query("SELECT k FROM "+probeTable+" WHERE token(k) > ? LIMIT 1", token).Scan(&s.keys[share]); err != nil {
			return fmt.Errorf("looking for a key of share %d: %w", share, err)
		}
	}
	return nil
}

func (*cassandraStore) String() string           { return cassandraName }
func (s *cassandraStore) replicas() int          { return len(s.addrs) }
func (*cassandraStore) startTime() time.Duration { return 25 * time.Second }

func (s *cassandraStore) urls() (urls []string) {
	for _, addr := range s.addrs {
		urls = append(urls, "scylla://"+addr)
	}
	return urls
}

func (s *cassandraStore) kill(victims ...int) (err error) {
	for _, i := range victims {
		err = errors.Join(err, killRunning(s.cluster.Nodes[i]))
	}
	return err
}

func (s *cassandraStore) restart(victims ...int) error { return s.cluster.Restart(victims...) }

func (s *cassandraStore) adjust(o *check.Options, _ uint64) {
	o.CQL = &check.CQLOptions{ReplicationFactor: s.replicas()}
	o.Clients, o.Rest = 2, 20*time.Millisecond
}

func (s *cassandraStore) close() { s.cluster.Close() }

type cqlWriter struct {
	session *gocql.Session
	key     int
}

func (s *cassandraStore) dial(sidecar string, share int) (writer, error) {
	cluster := launch.CQLConfig(sidecar)
	cluster.Timeout, cluster.ConnectTimeout = probeTimeout, probeTimeout
	session, err := cluster.CreateSession()
	return cqlWriter{session, s.keys[share]}, err
}

func (w cqlWriter) write(ctx context.Context) error {
	return w.session.Query("INSERT INTO "+probeTable+" (k) VALUES (?)", w.key).WithContext(ctx).Exec()
}

func (w cqlWriter) close() { w.session.Close() }
