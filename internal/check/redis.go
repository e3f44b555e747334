package check

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/portside-db/portside/internal/history"
	"github.com/portside-db/portside/internal/slot"
)

func redisEndpoints(o Options, prefix string) []endpoint {
	shapeOf := shapes(o.Type)
	endpoints := make([]endpoint, len(o.Addrs))
	for i, addr := range o.Addrs {
		server := &redisServer{addr: addr, prefix: prefix, user: o.User, password: o.Password, onlyStrings: o.Type == String, shapeOf: shapeOf}
		endpoints[i] = endpoint{name: addr, open: server.open, remove: server.remove}
	}
	if !o.Bare {
		return endpoints
	}
	shardOf, command := func(key string) int { return slot.Shard([]byte(prefix+key), len(o.Addrs)) }, redisCommand
	if o.Type != String {
		command = blockName
	}
	return []endpoint{shardedEndpoint(endpoints, shardOf, command)}
}

type redisServer struct {
	addr, prefix   string
	user, password string
	onlyStrings    bool // so MGET and MSET can take the place of blocks
	shapeOf        func(name string) shape
	noHello        atomic.Bool // it hangs up on HELLO
}

type redisClient struct {
	*redisServer
	*redis.Client
}

func (s *redisServer) client(connections int, noHello bool) *redisClient {
	options := &redis.Options{
		Addr:                     s.addr,
		Username:                 s.user,
		Password:                 s.password,
		PoolSize:                 connections,
		PipelinePoolSize:         -1, // pipelines use the same connections as all else
		MaxRetries:               -1, // a resent write could be applied twice
		DialerRetries:            1,
		DialTimeout:              requestTimeout,
		ReadTimeout:              requestTimeout,
		ContextTimeoutEnabled:    true,
		DisableIdentity:          true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
	if noHello {
		options.Dialer = dialNoHello
	}
	return &redisClient{s, redis.NewClient(options)}
}

func (s *redisServer) open(ctx context.Context, connections int) (client, error) {
	c := s.client(connections, s.noHello.Load())
	err := c.Ping(ctx).Err()
	if errors.Is(err, io.EOF) {
		c.close()
		c = s.client(connections, true)
		if err = c.Ping(ctx).Err(); err == nil {
			s.noHello.Store(true)
		}
	}
	if err != nil {
		c.close()
		if s.password != "" && strings.Contains(err.Error(), "unknown command") {
			err = errors.New("it does not know AUTH") // its own words would quote the password
		}
		return nil, fmt.Errorf("cannot reach %s: %w", s.addr, err)
	}
	return c, nil
}

func redisCommand(op *history.Op) string {
	switch reads, writes := len(op.Reads), len(op.Writes); {
	case reads > 0 && writes > 0:
		return "SET..GET"
	case reads > 1:
		return "MGET"
	case reads == 1:
		return "GET"
	case writes > 1:
		return "MSET"
	default:
		return "SET"
	}
}

// A collector takes the replies to one op, once its pipeline has run.
type collector func() (history.Outcome, error)

func (c *redisClient) do(ctx context.Context, ops []history.Op) error {
	pipe := c.Pipeline()
	collectors := make([]collector, len(ops))
	for i := range ops {
		collectors[i] = c.queue(ctx, pipe, &ops[i])
	}
	_, _ = pipe.Exec(ctx) // each command carries its own error
	var first error
	for i, collect := range collectors {
		var err error
		if ops[i].Outcome, err = collect(); err != nil && first == nil {
			first = fmt.Errorf("%s to %s: %w", ops[i].Command, c.addr, err)
		}
	}
	return first
}

func (c *redisClient) queue(ctx context.Context, pipe redis.Pipeliner, op *history.Op) collector {
	switch op.Command {
	case readBlock, mixedBlock:
		return c.queueMulti(ctx, pipe, op)
	case checkAndSet:
		return c.queueCheckAndSet(ctx, pipe, op)
	}
	if !c.onlyStrings {
		return c.queueTyped(ctx, pipe, op)
	}
	op.Command = redisCommand(op)
	cmd := pipe.Do(ctx, c.arguments(op)...)
	return func() (history.Outcome, error) {
		err := takeReply(op, cmd)
		return redisOutcome(err), err
	}
}

// queueTyped sends op as one command if it can, and otherwise as a block.
func (c *redisClient) queueTyped(ctx context.Context, pipe redis.Pipeliner, op *history.Op) collector {
	commands := slices.Concat(c.reads(op), c.writes(op))
	if len(commands) > 1 {
		op.Command = blockName(op)
		return c.queueMulti(ctx, pipe, op)
	}
	cmd := pipe.Do(ctx, commands[0]...)
	op.Command = strings.ToUpper(cmd.Name())
	return func() (history.Outcome, error) {
		reply, err := replyOf(cmd)
		if err == nil && len(op.Reads) > 0 {
			err = takeValues(op, []any{reply}, c.shapeOf)
		}
		return redisOutcome(err), err
	}
}

func (c *redisClient) arguments(op *history.Op) []any {
	if op.Command == "SET..GET" {
		return []any{"SET", c.prefix + op.Writes[0].Key, op.Writes[0].Value, "GET"}
	}
	args := make([]any, 0, 1+len(op.Reads)+2*len(op.Writes))
	args = append(args, op.Command)
	for _, r := range op.Reads {
		args = append(args, c.prefix+r.Key)
	}
	for _, w := range op.Writes {
		args = append(args, c.prefix+w.Key, w.Value)
	}
	return args
}

// replyOf returns nil for a null reply.
func replyOf(cmd *redis.Cmd) (any, error) {
	reply, err := cmd.Result()
	switch {
	case errors.Is(err, redis.Nil):
		return nil, nil
	case reply == nil && err == nil:
		return nil, errors.New("no reply")
	default:
		return reply, err
	}
}

func takeReply(op *history.Op, cmd *redis.Cmd) error {
	reply, err := replyOf(cmd)
	if err != nil {
		return err
	}
	values := []any{reply}
	switch {
	case len(op.Reads) == 0 && reply == "OK":
		return nil
	case len(op.Reads) > 1:
		values, _ = reply.([]any)
	}
	if len(values) != len(op.Reads) {
		return unexpected(reply)
	}
	return takeValues(op, values, func(string) shape { return stringShape{} })
}

func unexpected(reply any) error { return fmt.Errorf("unexpected reply %.80q", fmt.Sprint(reply)) }

func takeValues(op *history.Op, values []any, shapeOf func(string) shape) error {
	if len(values) != len(op.Reads) {
		return unexpected(values)
	}
	for i, value := range values {
		r := &op.Reads[i]
		var err error
		if r.Value, err = shapeOf(r.Key).value(r.Key, value); err != nil {
			return err
		}
	}
	return nil
}

// remove deletes each key by a command of its own, which works even where
// multi-key commands are refused.
func (s *redisServer) remove(ctx context.Context, keys []string) error {
	c := s.client(1, s.noHello.Load())
	defer c.close()
	for chunk := range slices.Chunk(keys, keysPerBulkRequest) {
		pipe := c.Pipeline()
		for _, key := range chunk {
			pipe.Del(ctx, c.prefix+key)
		}
		if _, err := pipe.Exec(ctx); err != nil {
			return fmt.Errorf("DEL to %s: %w", c.addr, err)
		}
	}
	return nil
}

func (c *redisClient) close() { _ = c.Close() }
