package shards

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/resp"
)

var errAway = errors.New("it did not answer a moment ago")

type absence struct {
	until time.Time
	cause error
}

// Visit asks shards on connections of its own, and follows redirections.
type Visit struct {
	ctx     context.Context
	timeout time.Duration
	locate  func(shard int) (Endpoint, error)
	// away maps an address to its absence, during which it is not tried. A silent
	// server would otherwise tie up all who visit, one after the other.
	away  *sync.Map
	conns map[string]*Conn
	// astray is set when a shard was not where locate said.
	astray bool
}

func newVisit(ctx context.Context, timeout time.Duration, away *sync.Map, locate func(shard int) (Endpoint, error)) *Visit {
	return &Visit{ctx: ctx, timeout: timeout, locate: locate, away: away, conns: map[string]*Conn{}}
}

// Stay returns a visit that needs no Set, and that can last.
func Stay(ctx context.Context, endpoints []Endpoint, cluster bool, timeout time.Duration) *Visit {
	v := newVisit(ctx, timeout, new(sync.Map), among(endpoints))
	if !cluster {
		return v
	}
	known := &SlotMap{}
	v.astray, v.locate = true, func(shard int) (Endpoint, error) {
		at := endpoints[0]
		if v.astray {
			addrs := slices.Concat(known.nodes, Addrs(endpoints))
			rand.Shuffle(len(addrs), func(i, j int) { addrs[i], addrs[j] = addrs[j], addrs[i] })
			found, _, err := Discover(ctx, at, addrs, timeout)
			if err != nil {
				return at, err
			}
			known, v.astray = found, false
		}
		at.Addr = cmp.Or(known.Primary(shard), at.Addr)
		return at, nil
	}
	return v
}

func among(endpoints []Endpoint) func(shard int) (Endpoint, error) {
	return func(shard int) (Endpoint, error) {
		if shard >= len(endpoints) {
			return Endpoint{}, fmt.Errorf("shard %d is not among the stores", shard)
		}
		return endpoints[shard], nil
	}
}

// Ask returns a shard's reply to a command, and makes an error of an error reply.
func (v *Visit) Ask(shard int, args ...string) ([]byte, error) {
	at, err := v.locate(shard)
	if err != nil {
		return nil, err
	}
	command := resp.AppendCommand(nil, args...)
	commands := [][]byte{command}
	for hops := 0; ; hops++ {
		reply, err := v.do(at, commands)
		cause := Refusal(reply)
		addr, ask := redirection(cause, at.Addr)
		switch v.astray = v.astray || err != nil || cause != nil; {
		case err != nil:
			return nil, fmt.Errorf("shard %s is unreachable: %w", at.Addr, err)
		case cause == nil:
			return reply, nil
		case addr == "" || hops == maxHops:
			return nil, fmt.Errorf("shard %s answered %s with %.200q", at.Addr, args[0], cause)
		}
		if at.Addr, commands = addr, [][]byte{command}; ask {
			commands = [][]byte{askingCommand, command}
		}
	}
}

func (v *Visit) do(at Endpoint, commands [][]byte) (lastReply []byte, err error) {
	began := time.Now()
	if last, found := v.away.Load(at.Addr); found && began.Before(last.(absence).until) {
		return nil, fmt.Errorf("%w: %w", errAway, last.(absence).cause)
	}
	conn := v.conns[at.Addr]
	if conn == nil {
		conn, err = at.Dial(v.ctx, v.timeout)
	}
	if err == nil {
		var replies [][]byte
		if replies, err = conn.Do(commands...); err == nil {
			v.conns[at.Addr] = conn
			v.away.Delete(at.Addr)
			return replies[len(replies)-1], nil
		}
		conn.Close()
		delete(v.conns, at.Addr)
	}
	v.away.Store(at.Addr, absence{time.Now().Add(time.Since(began) + loop.TickInterval), err})
	return nil, err
}

// Close ends the visit.
func (v *Visit) Close() {
	for _, conn := range v.conns {
		conn.Close()
	}
}
