package redis

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// StoreConfig is what a Store is made of.
type StoreConfig struct {
	Loop     *loop.Loop
	Layout   *Layout
	Commands *Commands
	// Owns lists the shards of this owner.
	Owns []int
	// Deployment, and Roster within it, tell the lanes that fence each other.
	Deployment, Roster string
	// Holds reports why a shard's lease does not allow its use now, or nil.
	Holds func(shard int) error
	// Timeout is how long a shard may stay silent.
	Timeout time.Duration
	// MaxImageBytes is the longest string of which a before-image is kept.
	MaxImageBytes int64
	Log           *slog.Logger
}

// Store is an owner's shards. Apart from Run, it is used on the loop.
type Store struct {
	cfg StoreConfig
	set shards.Set
	// cluster is the same as set, or nil if the shards are standalone.
	cluster  *shards.Cluster
	gates    gates
	ledger   ledger
	sweeper  sweeper
	errands  chan func(context.Context)
	openedAt time.Time

	limits    captureLimits
	reloading bool
	// parts and out are scratch space.
	parts []part
	out   outbox
}

// NewStore returns a store whose shards are closed until Run has connected them.
func NewStore(cfg StoreConfig) *Store {
	s := &Store{
		cfg: cfg, openedAt: cfg.Loop.Now(), errands: make(chan func(context.Context), maxErrands),
		gates: newGates(cfg.Layout.shardCount(), cfg.Owns), limits: newCaptureLimits(cfg.MaxImageBytes),
	}
	lanes := shards.Config{
		Loop: cfg.Loop, Endpoints: cfg.Layout.Endpoints, Owns: cfg.Owns, Timeout: cfg.Timeout, Log: cfg.Log,
		Name: fmt.Sprintf("portside-lane-%.4x-", sha256.Sum256([]byte(cfg.Deployment))), Roster: cfg.Roster,
		Holds: cfg.Holds, Greeting: loadCaptureScript, Lost: s.gates.close,
	}
	if cfg.Layout.Cluster {
		s.cluster = shards.NewCluster(lanes)
		s.set = s.cluster
	} else {
		s.set = shards.NewStandalone(lanes)
	}
	return s
}

// Run keeps the lanes connected, and does what is off the data path, until ctx ends.
func (s *Store) Run(ctx context.Context) {
	var workers sync.WaitGroup
	for range errandWorkers {
		workers.Go(func() { s.runErrands(ctx) })
	}
	s.set.Run(ctx)
	workers.Wait()
}

// Tick does the store's chores. Call it every loop.TickInterval.
func (s *Store) Tick() {
	s.set.Tick()
	s.openGates()
	s.tendLedger()
	s.sweep()
}

// Quiet reports whether the shards have answered all that was meant for them.
func (s *Store) Quiet() bool { return len(s.ledger.forgotten)+s.set.Waiting() == 0 }

// Fence cuts off the earlier holder of a lease that has been gained. A standalone
// shard needs nothing: its lane connects only once its own lease is held.
func (s *Store) Fence() {
	if s.cluster != nil {
		s.cluster.Reconnect()
	}
}

// InOrder implements protocol.Store.
func (s *Store) InOrder() bool { return true }

// Ready implements protocol.Store.
func (s *Store) Ready(op *protocol.Op) error {
	_, err := s.route(op, roleCommand)
	switch {
	case err == nil && op.Durable:
		_, _, err = s.ownShards(op)
	case err == nil && op.Barrier:
		err = s.Err()
	}
	return err
}

// Read implements protocol.Store.
func (s *Store) Read(op *protocol.Op, done func(protocol.Result)) {
	if parts, err := s.route(op, roleCommand); err != nil {
		s.refuse(done, err)
	} else {
		s.send(parts, done)
	}
}

// Check implements protocol.Store.
func (s *Store) Check(turn *protocol.Turn, done func()) {
	op, end := turn.Ops[0], turn.Ending(done)
	ones, onesErr := s.route(op, roleMustBeOne)
	ones = slices.Clone(ones)
	zeros, zerosErr := s.route(op, roleMustBeZero)
	if zerosErr != nil || onesErr != nil {
		s.refuse(end, zerosErr, onesErr)
		return
	}
	if op.Barrier && s.cluster != nil {
		// A flush goes to nodes directly, so what is still in a slot's queue must get there first.
		for _, slot := range s.cluster.Busy() {
			ones = append(ones, part{shard: slot, command: resp.AppendCommand(nil, "EVAL", "return 1", "0")})
		}
	}
	s.send(slices.Concat(ones, zeros), func(r protocol.Result) {
		for i, rest := 0, r.Body; r.Status == protocol.OK && len(rest) > 0; i++ {
			var reply []byte
			switch reply, rest = resp.Cut(rest); {
			case !resp.Is(reply, ':'):
				r = protocol.Failure(protocol.Refused, fmt.Sprintf("the store answered %.200q", bytes.TrimSpace(reply)))
			case (string(reply) == ":0\r\n") == (i < len(ones)):
				r = protocol.Result{Status: protocol.Unmet}
			}
		}
		end(r)
	})
}

// Write implements protocol.Store. It hands all of the op to its shards in one step, or none of it.
func (s *Store) Write(turn *protocol.Turn, done func()) {
	op, end := turn.Ops[0], turn.Ending(done)
	parts, err := s.route(op, roleCommand)
	var (
		all    []byte
		marked []int
	)
	if err == nil && turn.Txn.Front != 0 {
		all, marked, err = s.ownShards(op)
	}
	for i := 0; i < len(turn.Images) && err == nil; i++ {
		err = s.usable(s.cfg.Layout.shardOf(op.Written()[i]))
	}
	if err != nil {
		s.refuse(end, err)
		return
	}
	if len(parts)+len(marked) == 0 {
		s.send(nil, end)
		return
	}
	forStrings := allOnStrings(parts)
	for i, image := range turn.Images {
		s.capture(op.Written()[i], image, forStrings)
	}
	c := newCall(len(parts), end)
	s.post(parts, c)
	s.markApplied(turn, all, marked, c)
	s.out.flush(s.set, true)
}

func allOnStrings(parts []part) bool {
	return !slices.ContainsFunc(parts, func(p part) bool { return p.flags&onStrings == 0 })
}

// route returns op's parts of role r, valid until the next call, if all of
// their shards can take them.
func (s *Store) route(op *protocol.Op, r role) ([]part, error) {
	parts, err := appendParts(s.parts[:0], op, r)
	s.parts = parts
	for i := 0; i < len(parts) && err == nil; i++ {
		if s.cluster != nil && parts[i].shard >= firstNode {
			err = s.nodesUsable(parts[i].shard)
		} else {
			err = s.usable(parts[i].shard)
		}
	}
	return parts, err
}

func (s *Store) send(parts []part, done func(protocol.Result)) {
	if len(parts) == 0 {
		s.cfg.Loop.Defer(func() { done(protocol.Result{}) })
		return
	}
	c := newCall(len(parts), done)
	c.buffers = &s.cfg.Loop.Buffers
	s.post(parts, c)
	s.out.flush(s.set, false)
}

// post puts parts in the outbox, and clears them.
func (s *Store) post(parts []part, c *call) {
	for i, p := range parts {
		if p.shard >= firstNode {
			s.postToNodes(p, c, i)
		} else {
			s.out.add(p.shard, p.flags, shards.Step{Command: s.complete(p, p.shard), To: c, Tag: i})
		}
	}
	clear(parts)
}

// ask sends one command of the store's own to a shard that is up.
func (s *Store) ask(shard int, command []byte, done shards.OnReply) {
	s.set.Send(shard, &shards.Unit{Steps: []shards.Step{{Command: command, To: done}}})
}

// refuse ends a request with the first of the errors that is not nil.
func (s *Store) refuse(done func(protocol.Result), errs ...error) {
	failure := protocol.Failure(protocol.Refused, cmp.Or(errs...).Error())
	s.cfg.Loop.Defer(func() { done(failure) })
}

func (s *Store) uptime() time.Duration { return s.cfg.Loop.Now().Sub(s.openedAt) }
