package redis

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// maxAskedKeys bounds a read that sends the store a command for each key, which takes some hundred bytes.
const maxAskedKeys = 1 << 17

var (
	firstArg        = []catalog.Key{{Arg: 1}}
	errTooManyAsked = fmt.Errorf("ERR this command may have %d keys", maxAskedKeys)
)

// placedKey is a key of a multi-key command, by its index in the arguments.
type placedKey struct {
	arg, shard, owner int
}

func (p *Planner) splitKnown(cmd *splitter, args [][]byte) (Plan, []protocol.Piece, error) {
	switch {
	case !cmd.accepts(len(args)):
		return Plan{}, nil, ArityError(strings.ToLower(cmd.name))
	case cmd.keyByKey() && len(args)-1 > maxAskedKeys:
		return Plan{}, nil, errTooManyAsked
	case cmd.shape == whole:
		piece := p.piece(args, firstArg, cmd.flags, cmd.write, p.layout.shardOf(args[1]))
		return Plan{blind: cmd.name == "SET" && len(args) == 3}, []protocol.Piece{piece}, nil
	}
	placed := p.place(args, cmd.argsPerKey())
	if cmd.shape == pairsIfNew && placed[0].shard == placed[len(placed)-1].shard {
		return Plan{}, p.scatter(cmd, cmd.name, args, placed, false), nil
	}
	plan := Plan{shape: cmd.shape, blind: cmd.shape == pairs}
	switch cmd.shape {
	case gather:
		plan.positions = positions(placed)
	case pairsIfNew:
		return plan, p.scatter(cmd, "MSET", args, placed, true), nil
	default:
	}
	return plan, p.scatter(cmd, cmd.name, args, placed, false), nil
}

// place groups the keys by owner and shard, and otherwise keeps their order.
func (p *Planner) place(args [][]byte, argsPerKey int) []placedKey {
	p.placed = p.placed[:0]
	for arg := 1; arg < len(args); arg += argsPerKey {
		shard := p.layout.shardOf(args[arg])
		p.placed = append(p.placed, placedKey{arg: arg, shard: shard, owner: p.ownerOf[shard]})
	}
	slices.SortFunc(p.placed, func(a, b placedKey) int {
		return cmp.Or(a.owner-b.owner, a.shard-b.shard, a.arg-b.arg)
	})
	return p.placed
}

func positions(placed []placedKey) []int32 {
	at := make([]int32, len(placed))
	for i, key := range placed {
		at[i] = int32(key.arg - 1)
	}
	return at
}

// scatter sends each shard the command name with its own keys. With ifNew, that
// is conditional on none of the keys existing.
func (p *Planner) scatter(cmd *splitter, name string, args [][]byte, placed []placedKey, ifNew bool) []protocol.Piece {
	most := min(len(placed), len(p.ownerOf))
	pieces := make([]protocol.Piece, 0, min(most, placed[len(placed)-1].owner-placed[0].owner+1))
	keys := make([][]byte, 0, len(placed))
	body := make([]byte, 0, encodedBytes(args)+(most-1)*encodedBytes(args[:1]))
	keyByKey := cmd.keyByKey()

	firstByte, firstKey := 0, 0
	for len(placed) > 0 {
		n := 1
		for !keyByKey && n < len(placed) && placed[n].shard == placed[0].shard {
			n++
		}
		group, owner := placed[:n], placed[0].owner
		if ifNew {
			body, _ = appendGroup(body, nil, roleMustBeZero, "EXISTS", args, group, 1)
		}
		body, keys = appendGroup(body, keys, roleCommand.with(cmd.flags), name, args, group, cmd.argsPerKey())
		if placed = placed[n:]; len(placed) == 0 || placed[0].owner != owner {
			op := protocol.Op{Keys: keys[firstKey:], Body: body[firstByte:], Write: cmd.write, Conditional: ifNew}
			pieces = append(pieces, protocol.Piece{Owner: owner, Op: op})
			firstByte, firstKey = len(body), len(keys)
		}
	}
	return pieces
}

// appendGroup appends the part for keys of one shard. Only a command's keys
// count among the op's.
func appendGroup(body []byte, keys [][]byte, r role, name string, args [][]byte, group []placedKey, argsPerKey int) ([]byte, [][]byte) {
	start, keyCount := len(body), 0
	if r != roleMustBeZero {
		keyCount = len(group)
	}
	body = openPart(body, r, group[0].shard, keyCount)
	body = resp.AppendBulk(resp.AppendHeader(body, '*', 1+argsPerKey*len(group)), name)
	for _, key := range group {
		body = resp.AppendBulk(body, args[key.arg])
		if keyCount > 0 {
			keys = append(keys, lastArg(body, len(args[key.arg])))
		}
		if argsPerKey == 2 {
			body = resp.AppendBulk(body, args[key.arg+1])
		}
	}
	closePart(body, start)
	return body, keys
}

// askEach plans a read with one command for each key, which command makes. The
// positions say whose reply is whose.
func (p *Planner) askEach(keys [][]byte, f flags, command func(i int) (args [][]byte, keyArg int)) (at []int32, pieces []protocol.Piece) {
	placed := p.place(slices.Concat(make([][]byte, 1), keys), 1)
	for _, key := range placed {
		args, keyArg := command(key.arg - 1)
		pieces = merge(pieces, p.piece(args, []catalog.Key{{Arg: keyArg}}, f, false, key.shard))
	}
	return positions(placed), pieces
}

// inOrder returns the replies to askEach in the order of its keys, or nil if some are missing.
func inOrder(at []int32, pieces []protocol.Piece) [][]byte {
	replies, next := make([][]byte, len(at)), 0
	for i := range pieces {
		for reply, rest := resp.Cut(pieces[i].Result.Body); len(reply) > 0 && next < len(at); reply, rest = resp.Cut(rest) {
			replies[at[next]] = reply
			next++
		}
	}
	if next < len(at) {
		return nil
	}
	return replies
}
