package redis

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// registersKey is the hash in which a shard keeps its leases, and the first shard the roster.
const registersKey = reservedPrefix + "registers"

// swapScript deletes before it sets: a server that is out of memory lets a script go on once it has written.
const swapScript = `local held = redis.call('HGET', KEYS[1], ARGV[1])
if (held or '') ~= ARGV[2] then return held end
redis.call('HDEL', KEYS[1], ARGV[1])
redis.call('HSET', KEYS[1], ARGV[1], ARGV[3])
return ARGV[3]`

const (
	maxRegisterCalls = 8
	// registerIdle is how long a shard's connection is kept without a call.
	registerIdle = time.Minute
)

// Registers implements protocol.Registers. Each shard has a connection of its own, so that
// neither a dead shard nor a full lane delays a renewal. Apart from Start, it is used on the loop.
type Registers struct {
	Loop       *loop.Loop
	Layout     *Layout
	Deployment string
	Timeout    time.Duration

	ctx     context.Context
	calls   map[int]chan func(*shards.Visit)
	workers sync.WaitGroup
}

// Start makes the registers usable until ctx ends, and returns a function that waits for that.
func (r *Registers) Start(ctx context.Context) (wait func()) {
	r.ctx, r.calls = ctx, map[int]chan func(*shards.Visit){}
	return func() { awaitWorkers(ctx, r.Loop, &r.workers) }
}

// awaitWorkers waits for ctx to end, and then for the workers that the loop started before that.
func awaitWorkers(ctx context.Context, l *loop.Loop, workers *sync.WaitGroup) {
	<-ctx.Done()
	l.Call(func() {}) // From here on the loop sees that ctx has ended, and starts no worker.
	workers.Wait()
}

// Load implements protocol.Registers.
func (r *Registers) Load(at protocol.Register, done func([]byte, error)) {
	r.call(at.Shard, done, "HGET", r.Layout.ownKey(registersKey, at.Shard), r.Deployment+"/"+at.Name)
}

// Swap implements protocol.Registers.
func (r *Registers) Swap(at protocol.Register, old, value []byte, done func([]byte, error)) {
	r.call(at.Shard, done, "EVAL", swapScript, "1", r.Layout.ownKey(registersKey, at.Shard), r.Deployment+"/"+at.Name, string(old), string(value))
}

func (r *Registers) call(shard int, done func([]byte, error), args ...string) {
	if r.calls[shard] == nil && r.ctx.Err() == nil {
		calls := make(chan func(*shards.Visit), maxRegisterCalls)
		r.calls[shard] = calls
		r.workers.Go(func() { r.serve(shard, calls) })
	}
	select {
	case r.calls[shard] <- func(v *shards.Visit) {
		reply, err := v.Ask(shard, args...)
		value, _ := resp.Bulk(reply)
		r.Loop.Call(func() { done(value, err) })
	}:
	default:
		r.Loop.Defer(func() { done(nil, errors.New("the shard is not answering")) })
	}
}

func (r *Registers) serve(shard int, calls chan func(*shards.Visit)) {
	v := shards.Stay(r.ctx, r.Layout.Endpoints, r.Layout.Cluster, r.Timeout)
	defer v.Close()
	for idle := false; !idle; {
		select {
		case call := <-calls:
			call(v)
		case <-time.After(registerIdle):
			r.Loop.Call(func() {
				if idle = len(calls) == 0; idle {
					delete(r.calls, shard)
				}
			})
		case <-r.ctx.Done():
			return
		}
	}
}
