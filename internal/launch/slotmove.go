package launch

import (
	"context"
	"fmt"
)

const (
	keysPerMigrate = 100
	maxMigrates    = 10_000
)

// SlotMove is a slot on its way between primaries, in the steps that redis-cli takes.
type SlotMove struct {
	From, To *RedisNode

	cluster *RedisCluster
	slot    int
}

// MoveSlot moves a slot to another primary, and returns how many keys went with it.
func (c *RedisCluster) MoveSlot(slot int, to *RedisNode) (keys int, err error) {
	m, err := c.BeginMove(slot, to)
	if err != nil {
		return 0, err
	}
	return m.Finish()
}

// BeginMove marks a slot as importing and migrating, and moves no key.
func (c *RedisCluster) BeginMove(slot int, to *RedisNode) (*SlotMove, error) {
	from, err := c.Primary(slot)
	if err != nil {
		return nil, err
	}
	m := &SlotMove{From: from, To: to, cluster: c, slot: slot}
	if err := m.set(to, "IMPORTING", from); err != nil {
		return nil, err
	}
	return m, m.set(from, "MIGRATING", to)
}

// Migrate moves some keys of the slot.
func (m *SlotMove) Migrate(keys ...string) error {
	args := []any{"MIGRATE", m.To.host, m.To.port, "", 0, awaitTimeout.Milliseconds(), "KEYS"}
	for _, key := range keys {
		args = append(args, key)
	}
	if err := m.From.do(args...).Err(); err != nil {
		return fmt.Errorf("migrating %q from %s to %s: %w", keys, m.From.Addr, m.To.Addr, err)
	}
	return nil
}

// Finish moves the remaining keys and counts them, hands the slot over, and
// waits until every running node knows.
func (m *SlotMove) Finish() (keys int, err error) {
	for range maxMigrates {
		left, err := m.From.Client.ClusterGetKeysInSlot(context.Background(), m.slot, keysPerMigrate).Result()
		if err != nil {
			return keys, err
		}
		if len(left) == 0 {
			return keys, m.handOver()
		}
		if err := m.Migrate(left...); err != nil {
			return keys, err
		}
		keys += len(left)
	}
	return keys, fmt.Errorf("slot %d still has keys after %d were moved", m.slot, keys)
}

// handOver ends with the wait because the next importer must pick an epoch
// above this one's, or gossip could take its slot away, keys and all.
func (m *SlotMove) handOver() error {
	for _, n := range []*RedisNode{m.To, m.From} {
		if err := m.set(n, "NODE", m.To); err != nil {
			return err
		}
	}
	err := m.cluster.awaitAll(func(n *RedisNode) error {
		id, err := n.primaryOf(m.slot)
		if err == nil && id != m.To.ID {
			err = fmt.Errorf("%s has not heard that slot %d moved", n.Addr, m.slot)
		}
		return err
	})
	if err != nil {
		return err
	}
	return m.cluster.awaitEpoch(m.To)
}

func (m *SlotMove) set(at *RedisNode, state string, other *RedisNode) error {
	if err := at.do("CLUSTER", "SETSLOT", m.slot, state, other.ID).Err(); err != nil {
		return fmt.Errorf("CLUSTER SETSLOT %d %s at %s: %w", m.slot, state, at.Addr, err)
	}
	return nil
}
