package redis

import (
	"slices"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// splitStreams asks for each stream of XREAD by itself.
func (p *Planner) splitStreams(plan Plan, args [][]byte, keys []catalog.Key, f flags) (Plan, []protocol.Piece, error) {
	first, n := keys[0].Arg, len(keys)
	if first+2*n != len(args) {
		// The store finds this fault before it looks at any key.
		shard := p.layout.shardOf(args[first])
		return Plan{}, []protocol.Piece{p.piece(slices.Concat(args[:first+1], args[len(args)-2:]), keys[:1], f, false, shard)}, nil
	}
	// The options are repeated for each stream.
	const maxOptionBytes = 512
	if encodedBytes(args[:first]) > maxOptionBytes {
		return Plan{}, nil, unsupported("XREAD over several shards with such long options", "give each option once")
	}
	var pieces []protocol.Piece
	plan.shape = streams
	plan.positions, pieces = p.askEach(args[first:first+n], f, func(i int) ([][]byte, int) {
		return append(args[:first:first], args[first+i], args[first+n+i]), first
	})
	return plan, pieces, nil
}

func appendStreams(dst []byte, v resp.Version, replies [][]byte) []byte {
	var found []byte
	count := 0
	for _, reply := range replies {
		if n, rest := resp.Header(reply); n > 0 && !resp.Is(reply, '-') {
			found, count = append(found, rest...), count+n
		}
	}
	switch {
	case count == 0:
		return resp.AppendNullArray(dst, v)
	case v == resp.V3:
		return append(resp.AppendHeader(dst, '%', count), found...)
	}
	return append(resp.AppendHeader(dst, '*', count), found...)
}
