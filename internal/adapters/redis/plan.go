package redis

import (
	"errors"
	"slices"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// ErrUnknownCommand is for a command that the store does not have. Any other error
// from a Planner is worded as the reply to the client.
var ErrUnknownCommand = errors.New("unknown command")

var (
	errReserved   = errors.New("ERR keys that begin with " + reservedPrefix + " are Portside's own")
	errCrossShard = errors.New("CROSSSLOT Keys in request don't hash to the same slot")
)

// ArityError is for a command with the wrong number of arguments. It has the name in lower case.
type ArityError string

func (e ArityError) Error() string {
	return "ERR wrong number of arguments for '" + string(e) + "' command"
}

// argOverheadBytes is the most that RESP adds to an argument.
const argOverheadBytes = len("$536870912\r\n\r\n")

// Planner splits commands into pieces for owners, and joins their results. It
// is not safe for concurrent use.
type Planner struct {
	layout   *Layout
	commands *Commands
	ownerOf  []int
	// roster counts the calls of Adopt.
	roster int
	spread spread

	keys   []catalog.Key
	placed []placedKey
	values [][]byte
}

// NewPlanner returns a planner that has yet to Adopt a roster.
func NewPlanner(layout *Layout, commands *Commands) *Planner {
	return &Planner{layout: layout, commands: commands}
}

// Adopt gives the owner of each shard, for all that is planned from now on.
func (p *Planner) Adopt(ownerOfShard []int) {
	p.ownerOf = ownerOfShard
	p.roster++
}

// OwnerOf returns a key's owner.
func (p *Planner) OwnerOf(key []byte) int { return p.ownerOf[p.layout.shardOf(key)] }

// Plan is what it takes to join the results of a command's pieces.
type Plan struct {
	// name is the command's, in upper case.
	name  string
	shape shape
	// blind is set for a plain overwrite; unguarded, outside the guarantee; and
	// alone, if the command cannot be part of a block.
	blind, unguarded, alone bool
	// positions gives, for each value in the results, its place in the reply.
	positions []int32
	// kept is the command, if later steps need it.
	kept *kept
	// server is the one that a page of SCAN comes from.
	server int
}

// kept is a copy of a command.
type kept struct {
	args [][]byte
	keys []catalog.Key
	// waits is set if the command blocks when it finds nothing.
	waits bool
}

func keep(args [][]byte, keys []catalog.Key) *kept {
	args, _ = resp.Args(nil, resp.AppendCommand(nil, args...))
	return &kept{args: args, keys: slices.Clone(keys)}
}

func (k *kept) keyNames() [][]byte {
	names := make([][]byte, len(k.keys))
	for i, key := range k.keys {
		names[i] = k.args[key.Arg]
	}
	return names
}

// Split plans the command args, whose name is in upper case, for replies in version v.
// It keeps no reference to args.
func (p *Planner) Split(args [][]byte, v resp.Version) (Plan, protocol.Txn, error) {
	plan, pieces, err := p.split(args, v)
	if len(pieces) > 0 && pieces[0].Op.Write && plan.shape != whole && !plan.unguarded && !pieces[0].Op.Leads {
		makeDurable(pieces)
	}
	return plan, protocol.Txn{Pieces: pieces, Blind: plan.blind, Unguarded: plan.unguarded, Operation: plan.name}, err
}

func (p *Planner) split(args [][]byte, v resp.Version) (plan Plan, pieces []protocol.Piece, err error) {
	if cmd := splitters[string(args[0])]; cmd != nil {
		plan, pieces, err = p.splitKnown(cmd, args)
		plan.name = cmd.name
	} else {
		plan, pieces, err = p.splitByCatalog(args, v)
		plan.name = p.commands.catalog.Operation(args[0])
	}
	for i := range pieces {
		if slices.ContainsFunc(pieces[i].Op.Keys, isReserved) {
			return Plan{}, nil, errReserved
		}
	}
	return plan, pieces, err
}

func encodedBytes(args [][]byte) int {
	n := partHeaderBytes + argOverheadBytes
	for _, arg := range args {
		n += len(arg) + argOverheadBytes
	}
	return n
}

// lastArg returns the argument of n bytes that was just appended to body.
func lastArg(body []byte, n int) []byte { return body[len(body)-n-2 : len(body)-2] }

// piece sends a command to a shard as it is. Its keys are in the order of the arguments.
func (p *Planner) piece(args [][]byte, keys []catalog.Key, f flags, write bool, shard int) protocol.Piece {
	op := protocol.Op{Keys: make([][]byte, 0, len(keys)), Write: write}
	body := openPart(make([]byte, 0, encodedBytes(args)), roleCommand.with(f), shard, len(keys))
	body = resp.AppendHeader(body, '*', len(args))
	for i, arg := range args {
		body = resp.AppendBulk(body, arg)
		for len(op.Keys) < len(keys) && keys[len(op.Keys)].Arg == i {
			op.Keys = append(op.Keys, lastArg(body, len(arg)))
		}
	}
	closePart(body, 0)
	op.Body = body
	for i := 0; write && i < len(keys); i++ {
		if keys[i].ReadOnly {
			op.Keys[i], op.Keys[op.Reads] = op.Keys[op.Reads], op.Keys[i]
			op.Reads++
		}
	}
	if op.Reads == len(keys) {
		op.Reads = 0 // Redis 7.0 describes the stream of XREADGROUP as only read.
	}
	return protocol.Piece{Owner: p.owner(shard), Op: op}
}

// owner returns who is asked for a shard, or for a cluster's nodes.
func (p *Planner) owner(shard int) int {
	if shard >= len(p.ownerOf) {
		shard = 0
	}
	return p.ownerOf[shard]
}

// merge adds a piece that only reads, or that has no keys, to the one for its owner.
func merge(pieces []protocol.Piece, piece protocol.Piece) []protocol.Piece {
	i := slices.IndexFunc(pieces, func(other protocol.Piece) bool { return other.Owner == piece.Owner })
	if i < 0 {
		return append(pieces, piece)
	}
	op := &pieces[i].Op
	op.Keys, op.Body = append(op.Keys, piece.Op.Keys...), append(op.Body, piece.Op.Body...)
	return pieces
}

func words(texts ...string) [][]byte {
	args := make([][]byte, len(texts))
	for i, text := range texts {
		args[i] = []byte(text)
	}
	return args
}
