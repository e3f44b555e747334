package redis

import (
	"encoding/binary"
	"slices"

	"github.com/portside-db/portside/internal/protocol"
)

// makeDurable marks the pieces of a write that has more than one shard, and tells
// each of them all the shards.
func makeDurable(pieces []protocol.Piece) {
	var shards []int
	for i := range pieces {
		parts, _ := appendParts(nil, &pieces[i].Op, anyRole)
		for _, p := range parts {
			shards = append(shards, p.shard)
		}
	}
	slices.Sort(shards)
	if shards = slices.Compact(shards); len(shards) < 2 {
		return
	}
	var list []byte
	for _, shard := range shards {
		list = binary.LittleEndian.AppendUint16(list, uint16(shard))
	}
	for i := range pieces {
		op := &pieces[i].Op
		op.Durable, op.Body = true, appendPart(slices.Clip(op.Body), roleShards, 0, list)
	}
}

// shardsPart returns the part of a durable op that lists its transaction's shards, which comes last.
func shardsPart(op *protocol.Op) (part, error) {
	parts, err := appendParts(nil, op, anyRole)
	if n := len(parts); err == nil && n > 0 && (parts[n-1].role == roleShards || parts[n-1].role == roleRecovered) {
		return parts[n-1], nil
	}
	return part{}, errMalformedOp
}

func listShards(shards []byte) []int {
	list := make([]int, len(shards)/2)
	for i := range list {
		list[i] = int(binary.LittleEndian.Uint16(shards[2*i:]))
	}
	return list
}

// shardsFor returns what a shard's record says of all the transaction's shards.
// Whole lists would take space in the square of their length.
func shardsFor(all []byte, shard int) []byte {
	const mostInFull = 16
	if len(all) <= 2*mostInFull || int(binary.LittleEndian.Uint16(all)) == shard {
		return all
	}
	return binary.LittleEndian.AppendUint16(all[:2:2], uint16(shard))
}
