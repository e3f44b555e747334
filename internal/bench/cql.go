package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gocql/gocql"
	"golang.org/x/sync/errgroup"

	"github.com/portside-db/portside/internal/testserver/launch"
)

const (
	createKeyspace = "CREATE KEYSPACE bench WITH replication = {'class': 'NetworkTopologyStrategy', 'replication_factor': 1}"
	createTable    = "CREATE TABLE bench.items (k int PRIMARY KEY, v blob)"
	insertRow      = "INSERT INTO bench.items (k, v) VALUES (?, ?)"
	selectRows     = "SELECT k, v FROM bench.items WHERE k IN ?"
)

// startCassandra starts one node and writes every row.
func startCassandra(ctx context.Context, l *lab, o options) ([]string, error) {
	cluster, err := launch.Cassandra(1, launch.CassandraOptions{FullSpeed: true})
	if err != nil {
		return nil, err
	}
	l.stops = append(l.stops, cluster.Close)
	session, err := connectCQL(cluster.Addr(0))
	if err != nil {
		return nil, err
	}
	defer session.Close()
	ctx, cancel := context.WithTimeout(ctx, preloadTimeout)
	defer cancel()
	for _, statement := range []string{createKeyspace, createTable} {
		if err := session.Query(statement).WithContext(ctx).Exec(); err != nil {
			return nil, err
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	for first := range o.connections {
		group.Go(func() (err error) {
			c := newCQLClient(session, o)
			for id := first; id < o.keys && err == nil; id += o.connections {
				err = c.write(ctx, id)
			}
			return err
		})
	}
	return []string{"scylla://" + cluster.Addr(0)}, group.Wait()
}

// connectCQL leaves what affects speed at gocql's defaults.
func connectCQL(addr string) (*gocql.Session, error) {
	cluster, defaults := launch.CQLConfig(addr), gocql.NewCluster()
	cluster.NumConns, cluster.WriteCoalesceWaitTime = defaults.NumConns, defaults.WriteCoalesceWaitTime
	return cluster.CreateSession()
}

// cqlLoad picks keys from a Zipf distribution, which is uniform without skew.
type cqlLoad struct {
	skew float64
	txn  bool
}

func (cqlLoad) reads() bool { return true }

func (load cqlLoad) writesTransactions() bool { return load.txn }

func (load cqlLoad) describe(o options) string {
	spread := "uniform"
	if load.skew > 0 {
		spread = fmt.Sprintf("Zipf %v", load.skew)
	}
	writes := fmt.Sprintf("%d%% INSERTs", writePercent)
	if load.txn {
		writes = fmt.Sprintf("%d%% logged batches of %d INSERTs", txnPercent, keysPerTxn)
	}
	return fmt.Sprintf("%d-key SELECT … IN with %s, %s over %d rows of %d bytes, on one Cassandra node; gocql with %d in flight",
		keysPerRead, writes, spread, o.keys, o.rowBytes, o.connections)
}

func (load cqlLoad) attach(_ context.Context, l *lab, t target, o options) (sender, error) {
	var sessions []*gocql.Session
	for _, addr := range t.addrs {
		session, err := connectCQL(addr)
		if err != nil {
			return sender{}, err
		}
		sessions, l.stops = append(sessions, session), append(l.stops, session.Close)
	}
	clients := make([]*cqlClient, o.connections)
	for i := range clients {
		clients[i] = newCQLClient(sessions[i%len(sessions)], o)
	}
	keys := newPopularity(o.keys, load.skew)
	request := func(ctx context.Context, c *cqlClient) error {
		switch percent := c.random.IntN(100); {
		case load.txn && percent < txnPercent:
			return c.writeBatch(ctx, keys.pick(c.random, keysPerTxn))
		case !load.txn && percent < writePercent:
			return c.write(ctx, keys.draw(c.random))
		default:
			return c.read(ctx, keys.pick(c.random, keysPerRead))
		}
	}
	turn := func(ctx context.Context, seed uint64, length time.Duration, latencies *histogram) (float64, error) {
		for i, c := range clients {
			c.random = rand.New(rand.NewPCG(seed, uint64(i)))
		}
		if _, err := driveCQL(ctx, clients, request, length/5, new(histogram)); err != nil {
			return 0, err
		}
		return driveCQL(ctx, clients, request, length, latencies)
	}
	offer := func(ctx context.Context, rate float64, length time.Duration) (float64, error) {
		var claimed atomic.Int64
		start := time.Now()
		whenDue := func(ctx context.Context, c *cqlClient) error {
			due := start.Add(time.Duration(float64(claimed.Add(1)) / rate * float64(time.Second)))
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(time.Until(due)):
				return request(ctx, c)
			}
		}
		return driveCQL(ctx, clients, whenDue, length, new(histogram))
	}
	return sender{turn, offer}, nil
}

// driveCQL keeps one request of each client in flight, and returns the requests answered per second.
func driveCQL(ctx context.Context, clients []*cqlClient, request func(context.Context, *cqlClient) error,
	length time.Duration, latencies *histogram,
) (float64, error) {
	var (
		group    errgroup.Group
		mu       sync.Mutex
		answered int
	)
	start := time.Now()
	for _, c := range clients {
		group.Go(func() error {
			for sent := time.Now(); ; {
				if err := request(ctx, c); err != nil {
					return err
				}
				now := time.Now()
				mu.Lock()
				answered++
				latencies.add(now.Sub(sent))
				mu.Unlock()
				if sent = now; now.Sub(start) >= length {
					return nil
				}
			}
		})
	}
	err := group.Wait()
	return float64(answered) / time.Since(start).Seconds(), err
}

// A cqlClient checks every reply. A row's value starts with its key and never changes.
type cqlClient struct {
	session        *gocql.Session
	random         *rand.Rand
	value, scanned []byte
}

func newCQLClient(session *gocql.Session, o options) *cqlClient {
	c := &cqlClient{session: session, random: rand.New(rand.NewPCG(0, 0)), value: make([]byte, o.rowBytes)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(c.value)
	return c
}

func (c *cqlClient) valueOf(id int) []byte {
	binary.BigEndian.PutUint32(c.value, uint32(id))
	return c.value
}

func (c *cqlClient) write(ctx context.Context, id int) error {
	return c.session.Query(insertRow, id, c.valueOf(id)).WithContext(ctx).Exec()
}

func (c *cqlClient) writeBatch(ctx context.Context, ids []int) error {
	batch := c.session.NewBatch(gocql.LoggedBatch).WithContext(ctx)
	for _, id := range ids {
		batch.Query(insertRow, id, slices.Clone(c.valueOf(id)))
	}
	return c.session.ExecuteBatch(batch)
}

func (c *cqlClient) read(ctx context.Context, ids []int) error {
	rows := c.session.Query(selectRows, ids).WithContext(ctx).Iter()
	missing := slices.Clone(ids)
	for id := 0; rows.Scan(&id, &c.scanned); {
		i := slices.Index(missing, id)
		if i < 0 || !bytes.Equal(c.scanned, c.valueOf(id)) {
			return errors.Join(fmt.Errorf("wrong reply: row %d, with %.16x…, for keys %v", id, c.scanned, ids), rows.Close())
		}
		missing = slices.Delete(missing, i, i+1)
	}
	if err := rows.Close(); err != nil || len(missing) == 0 {
		return err
	}
	return fmt.Errorf("wrong reply: no rows for keys %v", missing)
}
