package redis

import (
	"bytes"
	"context"
	"strconv"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/ketama"
	"github.com/portside-db/portside/internal/slot"
)

// reservedPrefix begins the names of Portside's own keys. Applications cannot use it.
const reservedPrefix = "__portside:"

// Endpoint says how to reach a server.
type Endpoint = shards.Endpoint

// Layout says where keys live.
type Layout struct {
	// Endpoints are the shards in order, or the seeds of a cluster.
	Endpoints []Endpoint
	// Cluster makes each slot a shard.
	Cluster bool
	// Ring, unless nil, places keys instead of equal ranges of slots.
	Ring *ketama.Ring
}

func (l *Layout) shardCount() int {
	if l.Cluster {
		return slot.Count
	}
	return len(l.Endpoints)
}

func (l *Layout) shardOf(key []byte) int {
	if l.Ring != nil {
		return l.Ring.Shard(key)
	}
	return slot.Shard(key, l.shardCount())
}

// ownKey returns what one of Portside's own keys is called on a shard.
func (l *Layout) ownKey(name string, shard int) string {
	if l.Cluster {
		return name + ":{" + slot.Tag(shard%slot.Count) + "}"
	}
	return name
}

// scratchPrefix begins the keys that exist only inside one MULTI block, so that nobody sees them.
const scratchPrefix = reservedPrefix + "scratch:"

func (l *Layout) scratch(shard, i int) []byte {
	return []byte(l.ownKey(scratchPrefix+strconv.Itoa(i), shard))
}

func isReserved(key []byte) bool { return bytes.HasPrefix(key, []byte(reservedPrefix)) }

// slotMap asks the seeds of a cluster.
func (l *Layout) slotMap(ctx context.Context, timeout time.Duration) (*shards.SlotMap, error) {
	m, _, err := shards.Discover(ctx, l.Endpoints[0], shards.Addrs(l.Endpoints), timeout)
	return m, err
}
