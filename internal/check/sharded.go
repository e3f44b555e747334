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

// A portion is what one shard gets of a batch.
type portion struct {
	parts  []history.Op
	wholes []*history.Op     // by part
	reads  []*history.Access // where the values that the parts read belong, in order
}

func (p *portion) partOf(whole *history.Op) *history.Op {
	if len(p.wholes) == 0 || p.wholes[len(p.wholes)-1] != whole {
		p.wholes = append(p.wholes, whole)
		p.parts = append(p.parts, history.Op{})
	}
	return &p.parts[len(p.parts)-1]
}

func (p *portion) merge() {
	reads := p.reads
	for i, part := range p.parts {
		if part.Outcome != history.OK {
			p.wholes[i].Outcome = history.Unknown
		}
		for j, r := range part.Reads {
			*reads[j] = r
		}
		reads = reads[len(part.Reads):]
	}
}

func (s *sharded) split(ops []history.Op) []portion {
	portions := make([]portion, len(s.shards))
	for i := range ops {
		op := &ops[i]
		op.Command = s.command(op)
		for j, r := range op.Reads {
			to := &portions[s.shardOf(r.Key)]
			part := to.partOf(op)
			part.Reads = append(part.Reads, r)
			to.reads = append(to.reads, &op.Reads[j])
		}
		for _, w := range op.Writes {
			part := portions[s.shardOf(w.Key)].partOf(op)
			part.Writes = append(part.Writes, w)
		}
	}
	return portions
}

func (s *sharded) do(ctx context.Context, ops []history.Op) error {
	portions := s.split(ops)
	errs := make([]error, len(portions))
	var sending sync.WaitGroup
	for i := range portions {
		if len(portions[i].parts) > 0 {
			sending.Go(func() { errs[i] = s.shards[i].do(ctx, portions[i].parts) })
		}
	}
	sending.Wait()
	for i := range portions {
		portions[i].merge()
	}
	return cmp.Or(errs...)
}

func (s *sharded) close() {
	for _, c := range s.shards {
		c.close()
	}
}
