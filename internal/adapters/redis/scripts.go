package redis

import (
	"hash/maphash"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/protocol"
)

const (
	// A front spreads at most maxSpread scripts per spreadLife, and each of them once.
	maxSpread  = 1024
	spreadLife = time.Minute
)

// spread is the scripts that a planner has lately had loaded everywhere.
type spread struct {
	seed  maphash.Seed
	seen  map[uint64]bool
	since time.Time
}

// Spread returns the pieces that load the script of an EVAL on all servers, or nil.
// One Redis would know it from then on, whatever the keys, and clients count on that.
// The command has a plan, and nothing depends on how the pieces end.
func (p *Planner) Spread(args [][]byte, now time.Time) (pieces []protocol.Piece) {
	s := &p.spread
	if name := string(args[0]); name == "SCRIPT" && catalog.IsWord(args[1], "flush") {
		s.seen = nil
		return nil
	} else if name != "EVAL" && name != "EVAL_RO" {
		return nil
	}
	if s.seen == nil || now.Sub(s.since) > spreadLife {
		*s = spread{seed: maphash.MakeSeed(), seen: map[uint64]bool{}, since: now}
	}
	hash := maphash.Bytes(s.seed, args[1])
	if s.seen[hash] || len(s.seen) >= maxSpread {
		return nil
	}
	s.seen[hash] = true
	load := append(words("SCRIPT", "LOAD"), args[1])
	if p.layout.Cluster {
		return p.everywhere(load, 0, false)
	}
	// Each has its own piece, or one shard that is down would keep it from the others.
	for shard := range p.ownerOf {
		pieces = append(pieces, p.piece(load, nil, 0, false, shard))
	}
	return pieces
}
