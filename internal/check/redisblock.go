package check

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/history"
)

// redisOutcome says what a request that ended in err did.
func redisOutcome(err error) history.Outcome {
	var reply redis.Error
	switch {
	case err == nil:
		return history.OK
	case errors.As(err, &reply) && redis.HasErrorPrefix(reply, "TRYAGAIN"):
		return history.Failed
	default:
		return history.Unknown
	}
}

// A block is a MULTI block in a pipeline. It is sent as plain commands, because
// only the reply to EXEC itself can say that nothing happened.
type block struct {
	size int
	exec *redis.Cmd
}

func queueBlock(ctx context.Context, pipe redis.Pipeliner, commands [][]any) block {
	pipe.Do(ctx, "MULTI")
	for _, args := range commands {
		pipe.Do(ctx, args...)
	}
	return block{len(commands), pipe.Do(ctx, "EXEC")}
}

// replies returns Failed and no error if a WATCH stopped the block.
func (b block) replies(watched bool) ([]any, history.Outcome, error) {
	reply, err := b.exec.Result()
	switch {
	case errors.Is(err, redis.Nil) && watched:
		return nil, history.Failed, nil
	case errors.Is(err, redis.Nil):
		return nil, history.Failed, errors.New("EXEC was aborted without a WATCH")
	case err != nil:
		return nil, redisOutcome(err), err
	}
	replies, _ := reply.([]any)
	if len(replies) != b.size {
		return nil, history.Unknown, unexpected(reply)
	}
	for _, r := range replies {
		if err, failed := r.(error); failed {
			return nil, history.Unknown, fmt.Errorf("inside the block: %w", err)
		}
	}
	return replies, history.OK, nil
}

func blockName(op *history.Op) string {
	if len(op.Writes) == 0 {
		return readBlock
	}
	return mixedBlock
}

// queueMulti sends the reads of keys that op writes, the writes, and then the other reads.
func (c *redisClient) queueMulti(ctx context.Context, pipe redis.Pipeliner, op *history.Op) collector {
	var commands [][]any
	reads, places := c.reads(op), make([]int, len(op.Reads))
	queueReads := func(written bool) {
		for i, r := range op.Reads {
			if written == slices.ContainsFunc(op.Writes, func(w history.Access) bool { return w.Key == r.Key }) {
				places[i] = len(commands)
				commands = append(commands, reads[i])
			}
		}
	}
	queueReads(true)
	commands = append(commands, c.writes(op)...)
	queueReads(false)
	b := queueBlock(ctx, pipe, commands)
	return func() (history.Outcome, error) {
		replies, outcome, err := b.replies(false)
		if err != nil {
			return outcome, err
		}
		values := make([]any, len(places))
		for i, place := range places {
			values[i] = replies[place]
		}
		err = takeValues(op, values, c.shapeOf)
		return redisOutcome(err), err
	}
}

// queueCheckAndSet writes unless what op read has changed. If it has, op
// becomes the read alone.
func (c *redisClient) queueCheckAndSet(ctx context.Context, pipe redis.Pipeliner, op *history.Op) collector {
	var keys []any
	for _, r := range op.Reads {
		keys = append(keys, c.prefix+r.Key)
	}
	watch := pipe.Do(ctx, append([]any{"WATCH"}, keys...)...)
	read := c.queueWatchedReads(ctx, pipe, op, keys)
	b := queueBlock(ctx, pipe, c.writes(op))
	return func() (history.Outcome, error) {
		_, outcome, err := b.replies(true)
		if err != nil {
			return outcome, err
		}
		if outcome == history.Failed {
			op.Writes = nil
		}
		values, err := read()
		if err = errors.Join(watch.Err(), err); err == nil {
			err = takeValues(op, values, c.shapeOf)
		}
		if err != nil {
			return history.Unknown, err
		}
		return history.OK, nil
	}
}

// queueWatchedReads cannot use a block, whose EXEC would end the WATCH. Separate
// reads make one snapshot only if the WATCH holds.
func (c *redisClient) queueWatchedReads(ctx context.Context, pipe redis.Pipeliner, op *history.Op, keys []any) func() ([]any, error) {
	if c.onlyStrings {
		return pipe.Do(ctx, append([]any{"MGET"}, keys...)...).Slice
	}
	replies := queueEach(ctx, pipe, c.reads(op))
	return func() ([]any, error) {
		values, err := replies()
		if stopped := len(op.Writes) == 0; stopped && err == nil {
			op.Reads, values = op.Reads[:1], values[:1]
		}
		return values, err
	}
}

func queueEach(ctx context.Context, pipe redis.Pipeliner, commands [][]any) (replies func() ([]any, error)) {
	cmds := make([]*redis.Cmd, len(commands))
	for i, args := range commands {
		cmds[i] = pipe.Do(ctx, args...)
	}
	return func() (values []any, err error) {
		values = make([]any, len(cmds))
		for i := 0; i < len(cmds) && err == nil; i++ {
			values[i], err = replyOf(cmds[i])
		}
		return values, err
	}
}

func (c *redisClient) reads(op *history.Op) (commands [][]any) {
	for i, r := range op.Reads {
		commands = append(commands, c.shapeOf(r.Key).read(c.prefix+r.Key, i+numberOf(r.Key)))
	}
	return commands
}

func (c *redisClient) writes(op *history.Op) (commands [][]any) {
	for _, w := range op.Writes {
		commands = append(commands, c.shapeOf(w.Key).write(c.prefix+w.Key, w.Value)...)
	}
	return commands
}
