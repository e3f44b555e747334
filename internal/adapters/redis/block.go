package redis

import (
	"errors"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// ErrNotInBlock is for a command that cannot be part of a block.
var ErrNotInBlock = errors.New("ERR Command not allowed inside a transaction")

// Block is the commands between MULTI and EXEC. The zero value is empty.
type Block struct {
	steps     []step
	unguarded bool
	// byOwner maps an owner to its place among the pieces, once they are made.
	byOwner map[int]int
}

// step is a command of a block: its plan and pieces, or what answers it without a shard.
type step struct {
	plan   Plan
	pieces []protocol.Piece
	local  Local
	// The command is kept in case the roster changes before EXEC.
	command []byte
	version resp.Version
	roster  int
}

// Local runs a command that needs no shard.
type Local func() (reply []byte)

// Queue plans a command, whose name is in upper case, as the block's next step.
func (p *Planner) Queue(b *Block, args [][]byte, v resp.Version) error {
	plan, pieces, err := p.split(args, v)
	switch cmd := splitters[string(args[0])]; {
	case cmd != nil && cmd.hasArity(len(args)) && !cmd.accepts(len(args)):
		// Redis finds a key without a value only when it runs the command.
		b.QueueLocal(func() []byte { return resp.AppendError(nil, err.Error()) })
		return nil
	case err != nil:
		return err
	case plan.alone && plan.kept == nil:
		return ErrNotInBlock
	case plan.alone || pieces[0].Op.Conditional:
		return errCrossShard
	}
	b.unguarded = b.unguarded || plan.unguarded
	command := resp.AppendCommand(make([]byte, 0, encodedBytes(args)), args...)
	b.steps = append(b.steps, step{plan: plan, pieces: pieces, command: command, version: v, roster: p.roster})
	return nil
}

// Unguarded reports whether a step is outside the guarantee.
func (b *Block) Unguarded() bool { return b.unguarded }

// QueueLocal adds a step that AppendBlockReply runs, unless the block is aborted.
func (b *Block) QueueLocal(run Local) { b.steps = append(b.steps, step{local: run}) }

// Txn returns the block as one request, which has no pieces if it needs no shard.
func (p *Planner) Txn(b *Block, watches []Watch) protocol.Txn {
	t := protocol.Txn{Blind: len(watches) == 0}
	b.byOwner = map[int]int{}
	p.replan(b)
	opOf := func(owner int) *protocol.Op {
		at, known := b.byOwner[owner]
		if !known {
			at, b.byOwner[owner] = len(t.Pieces), len(t.Pieces)
			t.Pieces = append(t.Pieces, protocol.Piece{Owner: owner, Op: protocol.Op{Conditional: len(watches) > 0}})
		}
		return &t.Pieces[at].Op
	}
	for _, w := range watches {
		// Nobody writes a key that expires, so that has to be looked for apart.
		shard := p.layout.shardOf(w.key)
		op := opOf(p.ownerOf[shard])
		op.Keys, op.Since = append(op.Keys, w.key), append(op.Since, w.stamp)
		op.Body = appendExistsCheck(op.Body, shard, w.key, w.existed)
	}
	writes := false
	for _, s := range b.steps {
		t.Blind = t.Blind && (s.pieces == nil || s.plan.blind)
		for _, piece := range s.pieces {
			op := opOf(piece.Owner)
			read := piece.Op.Keys
			if piece.Op.Write {
				read = read[:piece.Op.Reads]
			}
			op.Keys, op.Body = append(op.Keys, read...), append(op.Body, piece.Op.Body...)
			writes = writes || piece.Op.Write
		}
	}
	if !writes {
		t.Blind = false
		return t
	}
	for i := range t.Pieces {
		op := &t.Pieces[i].Op
		op.Write, op.Reads = true, len(op.Keys)
	}
	for _, s := range b.steps {
		for _, piece := range s.pieces {
			if op := opOf(piece.Owner); piece.Op.Write {
				op.Keys = append(op.Keys, piece.Op.Written()...)
			}
		}
	}
	makeDurable(t.Pieces)
	return t
}

// replan splits anew the steps that were queued under an earlier roster.
func (p *Planner) replan(b *Block) {
	for i := range b.steps {
		if s := &b.steps[i]; s.command != nil && s.roster != p.roster {
			args, _ := resp.Args(nil, s.command)
			var err error
			if s.plan, s.pieces, err = p.split(args, s.version); err != nil {
				s.local = func() []byte { return resp.AppendError(nil, err.Error()) }
			}
		}
	}
}

// AppendBlockReply appends the reply to EXEC, for a request that ended OK or Unmet.
func (p *Planner) AppendBlockReply(dst []byte, v resp.Version, b *Block, t *protocol.Txn) []byte {
	if t.Status == protocol.Unmet {
		return resp.AppendNullArray(dst, v)
	}
	replies, ran := make([][]byte, len(t.Pieces)), false
	var aborted []byte
	for i := range t.Pieces {
		replies[i] = t.Pieces[i].Result.Body
		for reply, rest := resp.Cut(replies[i]); len(reply) > 0; reply, rest = resp.Cut(rest) {
			if abortCause(reply) != nil {
				aborted = reply
			} else {
				ran = true
			}
		}
	}
	switch {
	case aborted != nil && ran:
		return appendPartlyApplied(dst, aborted)
	case aborted != nil:
		return append(dst, aborted...)
	}
	dst = resp.AppendHeader(dst, '*', len(b.steps))
	for _, s := range b.steps {
		for i := range s.pieces {
			piece := &s.pieces[i]
			from := &replies[b.byOwner[piece.Owner]]
			parts, _ := appendParts(nil, &piece.Op, roleCommand)
			rest := *from
			for range parts {
				_, rest = resp.Cut(rest)
			}
			piece.Result.Body, *from = (*from)[:len(*from)-len(rest)], rest
		}
		if s.local != nil {
			dst = append(dst, s.local()...)
		} else {
			dst = p.AppendReply(dst, v, &s.plan, protocol.OK, s.pieces)
		}
	}
	return dst
}
