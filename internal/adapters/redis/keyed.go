package redis

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// maxBlockingKeys is low because each key has a request of its own waiting at its owner.
const maxBlockingKeys = 1 << 14

func unsupported(what, why string) error {
	return fmt.Errorf("ERR %s is not supported through Portside: %s", what, why)
}

// splitByCatalog plans a command from what the store says of it.
func (p *Planner) splitByCatalog(args [][]byte, v resp.Version) (Plan, []protocol.Piece, error) {
	cmd, found := p.commands.catalog.Find(args)
	switch {
	case cmd == nil:
		return Plan{}, nil, ErrUnknownCommand
	case !found:
		sub, _, _ := bytes.Cut(args[1][:min(len(args[1]), 128)], []byte{0})
		return Plan{}, nil, fmt.Errorf("ERR unknown subcommand '%s'. Try %s HELP.", sub, args[0]) //nolint:staticcheck // Redis's wording.
	case !cmd.Accepts(len(args)):
		return Plan{}, nil, ArityError(cmd.Name)
	case cmd.Admin:
		return Plan{}, nil, unsupported("'"+cmd.Name+"'", "send administrative commands to the store itself")
	case !cmd.Keyed():
		return p.splitKeyless(cmd, args, v)
	}
	keys, err := appendKeys(p.keys[:0], cmd, args)
	if p.keys = keys; err != nil {
		return Plan{}, nil, err
	}
	if len(keys) == 0 && p.layout.Cluster && cmd.Miscounts(args) {
		// A cluster would read the number loosely, find keys of another slot, and refuse a block only at EXEC.
		return Plan{}, nil, errMiscounted
	}
	plan, f, shard, crossShard := Plan{unguarded: cmd.Script && len(keys) == 0}, inVersion(v), 0, false
	for i, key := range keys {
		if isReserved(args[key.Arg]) {
			return Plan{}, nil, errReserved
		}
		at := p.layout.shardOf(args[key.Arg])
		shard, crossShard = at, crossShard || i > 0 && at != shard
	}
	if cmd.Script && p.layout.Cluster {
		f |= inBlock // There, what the script returns cannot pass for a redirection.
	}
	if cmd.Blocking && mayBlock(cmd.Name, args) {
		if waitKinds[cmd.Name] == 0 {
			return Plan{}, nil, unsupported("'"+cmd.Name+"'", "it may block, and its time-out cannot be told")
		}
		if len(keys) > maxBlockingKeys {
			return Plan{}, nil, fmt.Errorf("ERR a blocking command may have %d keys", maxBlockingKeys)
		}
		f, plan.kept = f|inBlock, keep(args, keys)
		plan.kept.waits = true
	}
	switch {
	case !crossShard:
		return plan, []protocol.Piece{p.piece(args, keys, f, !cmd.ReadOnly, shard)}, nil
	case cmd.ReadOnly && len(keys) > maxAskedKeys:
		return Plan{}, nil, errTooManyAsked
	case cmd.Name == "xread":
		return p.splitStreams(plan, args, keys, f)
	case plan.kept != nil && waitKinds[cmd.Name]&pops != 0:
		plan.alone = true
		return plan, nil, nil
	case !cmd.ReadOnly || cmd.Script || cmd.Blocking:
		return Plan{}, nil, errCrossShard
	}
	plan = Plan{shape: lend, alone: true, kept: keep(args, keys)}
	names := plan.kept.keyNames()
	var pieces []protocol.Piece
	plan.positions, pieces = p.askEach(names, 0, func(i int) ([][]byte, int) { return [][]byte{[]byte("DUMP"), names[i]}, 1 })
	return plan, pieces, nil
}

// appendKeys appends a command's keys in the order of its arguments, unless it
// would reach data that Portside does not guard.
func appendKeys(dst []catalog.Key, cmd *catalog.Command, args [][]byte) ([]catalog.Key, error) {
	dst = cmd.AppendKeys(dst, args)
	switch {
	case cmd.Name == "sort" || cmd.Name == "sort_ro":
		return appendSortKeys(dst, args)
	case cmd.Opaque:
		return dst, unsupported("'"+cmd.Name+"'", "its keys cannot be told from its arguments")
	case cmd.Name == "move":
		return dst, errOtherDatabase
	}
	for i := 3; cmd.Name == "copy" && i+1 < len(args); i++ {
		if catalog.IsWord(args[i], "db") && string(args[i+1]) != "0" {
			return dst, errOtherDatabase
		}
	}
	slices.SortStableFunc(dst, func(a, b catalog.Key) int { return a.Arg - b.Arg })
	return dst, nil
}

var (
	errOtherDatabase = errors.New("ERR DB index is out of range")
	errMiscounted    = errors.New("ERR value is not an integer or out of range")
)

func appendSortKeys(dst []catalog.Key, args [][]byte) ([]catalog.Key, error) {
	for i := 2; i+1 < len(args); i++ {
		switch option := args[i]; {
		case catalog.IsWord(option, "limit"):
			i += 2
		case catalog.IsWord(option, "store"):
			if i++; string(args[0]) == "SORT" {
				dst = append(dst, catalog.Key{Arg: i})
			}
		case catalog.IsWord(option, "by") || catalog.IsWord(option, "get"):
			if i++; bytes.ContainsRune(args[i], '*') {
				return dst, unsupported("SORT with a BY or GET pattern", "the keys that it reads cannot be told from its arguments")
			}
		}
	}
	return dst, nil
}
