package redis

import (
	"errors"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// What is here serves the parts that are about whole servers.

// nodeRange returns which of a cluster's primaries a part goes to.
func (s *Store) nodeRange(shard int) (from, to int) {
	if shard == everyNode {
		return 0, s.cluster.Primaries()
	}
	return shard - firstNode, min(shard-firstNode+1, s.cluster.Primaries())
}

func (s *Store) nodesUsable(shard int) error {
	if err := s.cfg.Holds(s.cfg.Owns[0]); err != nil {
		return err
	}
	if s.cluster.Primaries() == 0 {
		return s.set.Ready(firstNode)
	}
	from, to := s.nodeRange(shard)
	for i := from; i < to; i++ {
		if err := s.set.Ready(firstNode + i); err != nil {
			return err
		}
	}
	return nil
}

// postToNodes gives c the replies of all nodes that p goes to, as if they were one.
func (s *Store) postToNodes(p part, c *call, tag int) {
	from, to := s.nodeRange(p.shard)
	if from >= to {
		s.cfg.Loop.Defer(func() { c.Receive(tag, []byte(noSuchNode)) })
		return
	}
	all := newCall(to-from, func(r protocol.Result) {
		if r.Status == protocol.OK {
			c.Receive(tag, r.Body)
		} else {
			c.Fail(tag, errors.New(string(r.Body)))
		}
	})
	for i := from; i < to; i++ {
		s.out.add(firstNode+i, p.flags, shards.Step{Command: s.complete(p, firstNode+i), To: all, Tag: i - from})
	}
}

// complete returns p's command as it goes to a shard or a node.
func (s *Store) complete(p part, server int) []byte {
	if p.flags&withOwnKeys == 0 {
		return p.command
	}
	held := []int{server}
	if server >= firstNode {
		held = s.cluster.Slots(server - firstNode)
	}
	n, args := resp.Header(p.command)
	command := append(resp.AppendHeader(nil, '*', n+2*len(held)), args...)
	for _, shard := range held {
		command = resp.AppendBulk(resp.AppendBulk(command, s.cfg.Layout.ownKey(ledgerKey, shard)), s.cfg.Layout.ownKey(registersKey, shard))
	}
	return command
}
