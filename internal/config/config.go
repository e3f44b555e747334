// Package config holds a sidecar's settings: the file, its defaults and its
// validation.
//
// Start at Config, and the table of keys in settings.go. Load reads them from the file, the
// environment and flags, and Resolve checks them and fills in what follows.
package config

import (
	"time"

	"github.com/portside-db/portside/internal/slot"
)

const tokenRanges = 256

// Mode selects the guarantee that a deployment gives.
type Mode string

// The modes.
const (
	// ModePort gives process-ordered serializability with one-round reads.
	ModePort Mode = "port"
	// ModeEiger gives transactional causal consistency with reads that never wait.
	ModeEiger Mode = "eiger"
	// ModeEigerPS gives process-ordered serializability with reads that never wait.
	ModeEigerPS Mode = "eiger-ps"
	// ModeSimple routes like any sharding proxy and guarantees nothing.
	ModeSimple Mode = "simple"
)

// Config is everything that one sidecar needs to start.
type Config struct {
	Mode Mode
	// Deployment tells apart the leases of deployments that share a store and no keys.
	Deployment string
	// Stores are the store URLs. For standalone Redis each is one shard, and
	// their order decides where keys live. Otherwise they are nodes of one
	// cluster. They may hold passwords; see Endpoints.
	Stores []string
	// StoreAuth is for the stores whose URL has no credentials.
	StoreAuth Credentials
	// Ketama is nil when keys are placed by hash slot.
	Ketama *Ketama
	// Sidecars is the roster of owners. When it is empty, this sidecar owns
	// everything.
	Sidecars []Sidecar

	// Name picks this sidecar's entry in the roster. With a roster and no
	// name, the sidecar is a front that owns nothing.
	Name string
	// Listen is the address for applications.
	Listen string
	// Admin is the address of /healthz, /readyz, /status and /metrics; empty for none.
	Admin string
	// Auth is what Redis clients must give.
	Auth Credentials
	TLS  TLS
	// InsecurePeers lets the peer port be bound beyond loopback without TLS.
	InsecurePeers bool

	// Tables limits guarding to these CQL tables, each keyspace.table or
	// keyspace.*. When it is empty, all tables are guarded.
	Tables []string
	// RejectUnguarded refuses what falls outside the guarantee instead of counting it.
	RejectUnguarded bool

	Limits Limits
	Window Window
	Clock  Clock
	Log    Log
	// Timeout bounds every wait for an owner or the store.
	Timeout time.Duration
	// Lease is how long an owner keeps its keys without a renewal.
	Lease time.Duration
	// Profiling serves /debug/pprof on the admin port.
	Profiling bool
	// DrainTimeout bounds how long a graceful stop waits for open requests.
	DrainTimeout time.Duration
}

// CQL reports whether the store is ScyllaDB or Cassandra.
func (c Config) CQL() bool { return c.storeKind() == cqlCluster }

// RedisCluster reports whether the stores are seed nodes of a Redis Cluster.
func (c Config) RedisCluster() bool { return c.storeKind() == redisCluster }

func (c Config) storeKind() storeKind {
	if len(c.Stores) == 0 {
		return standalone
	}
	first, _ := schemeOf(c.Stores[0])
	return first.kind
}

// Shards counts what sidecars can own: standalone Redis stores, the slots of a
// Redis Cluster, or for CQL equal ranges of the token ring, from the lowest token up.
func (c Config) Shards() int {
	switch c.storeKind() {
	case cqlCluster:
		return tokenRanges
	case redisCluster:
		return slot.Count
	default:
		return len(c.Stores)
	}
}

// Sidecar is one owner in the roster.
type Sidecar struct {
	Name   string
	Listen string
	Peer   string
	Admin  string
	// Owns lists the shards that this sidecar owns, counting from 0; see
	// Config.Shards. An empty list that is not nil makes it a standby.
	Owns []int
}

// Window bounds the before-images that an owner keeps.
type Window struct {
	MaxAge        time.Duration
	MaxBytes      int64
	MaxImageBytes int64
}

// Clock sets how a sidecar treats time.
type Clock struct {
	// MaxAhead is how far a peer's clock may lead before the peer is refused.
	MaxAhead time.Duration
	// Offset is added to wall time, to rehearse clock skew.
	Offset time.Duration
}

// Log sets what is logged and how.
type Log struct {
	Level  string
	Format string
}

// Default returns the settings that apply where the user gives none.
func Default() Config {
	return Config{
		Mode:         ModePort,
		Deployment:   "default",
		Lease:        4 * time.Second,
		Auth:         Credentials{User: defaultUser},
		Limits:       Limits{Connections: 1 << 16, BufferBytes: 1 << 30},
		Window:       Window{MaxAge: 5 * time.Second, MaxBytes: 32 << 20, MaxImageBytes: 256 << 10},
		Clock:        Clock{MaxAhead: time.Minute},
		Log:          Log{Level: "info", Format: "text"},
		Timeout:      5 * time.Second,
		DrainTimeout: 10 * time.Second,
	}
}
