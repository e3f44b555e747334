package check

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/gocql/gocql"
)

// Level is the guarantee that a run checks.
type Level string

const (
	// Serial is process-ordered serializability, as modes port and eiger-ps give.
	Serial Level = "serial"
	// Causal is transactional causal consistency with convergence, as mode eiger gives.
	Causal Level = "causal"
)

// Workload is what a run sends.
type Workload string

const (
	// History reads and writes unique values, and checks what each read returned.
	History Workload = "history"
	// Bank makes transfers between accounts, and audits their total.
	Bank Workload = "bank"
	// Both is History and then Bank.
	Both Workload = "both"
)

// Type is the Redis data type of a run's keys.
type Type string

const (
	// String sends GET, SET, MGET, MSET and INCRBY.
	String Type = "string"
	// Hash sends HGET, HGETALL, HSET and HINCRBY, in blocks where they span keys.
	Hash Type = "hash"
	// List sends LRANGE, RPUSH and LTRIM, in blocks where they span keys.
	List Type = "list"
	// Mixed gives each of those types a third of the keys.
	Mixed Type = "mixed"
)

// Options describes a run. Only Addrs is required.
type Options struct {
	// Addrs are the sidecars or proxies under test. Each is one process.
	Addrs []string
	// Bare says that Addrs are the shards themselves. Clients then split
	// requests by key, as a sharding client would, and each is its own process.
	Bare bool
	// Level defaults to Serial, and Workload to Both.
	Level    Level
	Workload Workload
	// Type defaults to String. It, User and Password apply to Redis.
	Type           Type
	User, Password string
	// Patience (default 30 s) bounds each wait after the writes stop: for the
	// addresses to converge, for the final audit, and for the keys to be removed.
	Patience time.Duration
	// Duration (default 5 s) and MaxOps (default 200,000) end each workload,
	// whichever is reached first.
	Duration time.Duration
	MaxOps   int
	// Clients is the number of concurrent clients per address (default 4).
	Clients int
	// Keys is the number of keys that they contend for (default 24). The bank
	// has as many accounts, up to 32.
	Keys int
	// Pipeline is the number of requests sent together on one connection
	// (default 1). The bank does not pipeline.
	Pipeline int
	// Pooled makes the clients of an address share a pool of connections.
	Pooled bool
	// Seed decides what each client sends (default: random). Timing is not replayed.
	Seed uint64
	// CQL, unless nil, says that Addrs speak CQL. With Bare they are contact
	// points of the store.
	CQL *CQLOptions

	// What follows is for tests that inject faults.

	// Rest is how long a client waits between requests.
	Rest time.Duration
	// Stop ends the workloads early when it is closed. They are judged as usual.
	Stop <-chan struct{}
	// Observe hears how each request or pipeline of a workload ended, from many goroutines.
	Observe func(err error)
	// Restarts counts how often the sidecar at Addrs[addr] has been replaced, which makes
	// it a new process. It must rise after the old one has ended and before the new one starts.
	Restarts func(addr int) int
}

// CQLOptions describes a run over CQL. None is required.
type CQLOptions struct {
	// User and Password name a role that may create a keyspace.
	User, Password string
	// Consistency is the level of reads and writes (default ONE).
	Consistency string
	// ReplicationFactor is that of the run's keyspace (default 1).
	ReplicationFactor int
	// ClockOffset is added to the timestamps of every second connection.
	ClockOffset time.Duration
	// NoLWT sends plain writes in place of conditional ones.
	NoLWT bool

	consistency gocql.Consistency
}

func (o CQLOptions) withDefaults() (*CQLOptions, error) {
	o.ReplicationFactor = cmp.Or(o.ReplicationFactor, 1)
	levels := []gocql.Consistency{gocql.One, gocql.Two, gocql.Three, gocql.Quorum, gocql.All, gocql.LocalOne, gocql.LocalQuorum}
	i := slices.IndexFunc(levels, func(c gocql.Consistency) bool { return strings.EqualFold(c.String(), cmp.Or(o.Consistency, "ONE")) })
	switch {
	case i < 0:
		return nil, fmt.Errorf("consistency is %q; it must be one of %v", o.Consistency, levels)
	case o.ClockOffset.Abs() > 24*time.Hour:
		return nil, fmt.Errorf("clock offset is %v; it must be within 24h", o.ClockOffset)
	}
	o.consistency = levels[i]
	return &o, inRange("replication factor", o.ReplicationFactor, 1, maxReplicas)
}

const (
	minOps = 100 // fewer successes than this show nothing

	maxOps      = 2_000_000
	maxClients  = 1024
	maxKeys     = 100_000
	maxPipeline = 1024
	maxReplicas = 16
)

func (o Options) withDefaults() (Options, error) {
	o.Level = cmp.Or(o.Level, Serial)
	o.Workload = cmp.Or(o.Workload, Both)
	o.Type = cmp.Or(o.Type, String)
	o.Patience = cmp.Or(o.Patience, 30*time.Second)
	o.Duration = cmp.Or(o.Duration, 5*time.Second)
	o.MaxOps = cmp.Or(o.MaxOps, 200_000)
	o.Clients = cmp.Or(o.Clients, 4)
	o.Keys = cmp.Or(o.Keys, 24)
	o.Pipeline = cmp.Or(o.Pipeline, 1)
	o.Seed = cmp.Or(o.Seed, 1+rand.Uint64N(1e9))
	if o.Observe == nil {
		o.Observe = func(error) {}
	}
	if o.Restarts == nil {
		o.Restarts = func(int) int { return 0 }
	}
	switch {
	case len(o.Addrs) == 0:
		return o, errors.New("no address to check")
	case slices.Contains(o.Addrs, ""):
		return o, errors.New("an address is empty")
	case o.Level != Serial && o.Level != Causal:
		return o, fmt.Errorf("level is %q; it must be serial or causal", o.Level)
	case o.Workload != History && o.Workload != Bank && o.Workload != Both:
		return o, fmt.Errorf("workload is %q; it must be history, bank or both", o.Workload)
	case !slices.Contains([]Type{String, Hash, List, Mixed}, o.Type):
		return o, fmt.Errorf("type is %q; it must be string, hash, list or mixed", o.Type)
	case o.CQL != nil && o.Type != String:
		return o, fmt.Errorf("type %s needs Redis", o.Type)
	case o.Patience < 0:
		return o, fmt.Errorf("patience is %v; it must be positive", o.Patience)
	case o.Duration < 0:
		return o, fmt.Errorf("duration is %v; it must be positive", o.Duration)
	case o.CQL != nil && o.Pipeline != 1:
		return o, errors.New("a pipeline needs Redis: CQL does not order the requests of a connection")
	}
	var cqlErr error
	if o.CQL != nil {
		o.CQL, cqlErr = o.CQL.withDefaults()
	}
	return o, errors.Join(
		cqlErr,
		inRange("max ops", o.MaxOps, minOps, maxOps),
		inRange("clients", o.Clients, 1, maxClients),
		inRange("keys", o.Keys, 2, maxKeys),
		inRange("pipeline", o.Pipeline, 1, maxPipeline),
	)
}

// sendsBlocks says whether MULTI and WATCH can span the keys of the run.
func (o Options) sendsBlocks() bool { return o.CQL == nil && !o.Bare }

func inRange(name string, value, low, high int) error {
	if value < low || value > high {
		return fmt.Errorf("%s is %d; it must be from %d to %d", name, value, low, high)
	}
	return nil
}
