package check

import (
	"cmp"
	"context"
	"sync"

	"github.com/portside-db/portside/internal/history"
)

// sharded does what a sharding client library does: it splits each request by
// key and sends the parts in parallel.
type sharded struct {
	shards  []client
	shardOf func(key string) int
	command func(*history.Op) string
}

func shardedEndpoint(shards []endpoint, shardOf func(string) int, command func(*history.Op) string) endpoint {
	open := func(ctx context.Context, connections int) (client, error) {
		s := &sharded{shardOf: shardOf, command: command}
		for _, e := range shards {
			c, err := e.open(ctx, connections)
			if err != nil {
				s.close()
				return nil, err
			}
			s.shards = append(s.shards, c)
		}
		return s, nil
	}
	remove := func(ctx context.Context, keys []string) error { return removeFromAll(ctx, shards, keys) }
	return endpoint{name: "the shards", open: open, remove: remove}
}

// A share is what one shard gets of a batch.
type share struct {
	parts  []history.Op
	wholes []*history.Op     // by part
	reads  []*history.Access // where the values that the parts read belong, in order
}

func (s *share) partOf(whole *history.Op) *history.Op {
	if len(s.wholes) == 0 || s.wholes[len(s.wholes)-1] != whole {
		s.wholes = append(s.wholes, whole)
		s.parts = append(s.parts, history.Op{})
	}
	return &s.parts[len(s.parts)-1]
}

func (s *share) merge() {
	reads := s.reads
	for i, part := range s.parts {
		if part.Outcome != history.OK {
			s.wholes[i].Outcome = history.Unknown
		}
		for j, r := range part.Reads {
			*reads[j] = r
		}
		reads = reads[len(part.Reads):]
	}
}

func (s *sharded) split(ops []history.Op) []share {
	shares := make([]share, len(s.shards))
	for i := range ops {
		op := &ops[i]
		op.Command = s.command(op)
		for j, r := range op.Reads {
			to := &shares[s.shardOf(r.Key)]
			part := to.partOf(op)
			part.Reads = append(part.Reads, r)
			to.reads = append(to.reads, &op.Reads[j])
		}
		for _, w := range op.Writes {
			part := shares[s.shardOf(w.Key)].partOf(op)
			part.Writes = append(part.Writes, w)
		}
	}
	return shares
}

func (s *sharded) do(ctx context.Context, ops []history.Op) error {
	shares := s.split(ops)
	errs := make([]error, len(shares))
	var sending sync.WaitGroup
	for i := range shares {
		if len(shares[i].parts) > 0 {
			sending.Go(func() { errs[i] = s.shards[i].do(ctx, shares[i].parts) })
		}
	}
	sending.Wait()
	for i := range shares {
		shares[i].merge()
	}
	return cmp.Or(errs...)
}

func (s *sharded) close() {
	for _, c := range s.shards {
		c.close()
	}
}
