package shards

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"
)

// standalone has a server, and so a lane, for each shard.
type standalone struct {
	cfg Config
	// lanes is indexed by shard, and has nil for those of other owners.
	lanes []*lane
	away  sync.Map
}

// NewStandalone returns a set whose lanes are down until Run has connected them.
func NewStandalone(cfg Config) Set {
	s := &standalone{cfg: cfg, lanes: make([]*lane, len(cfg.Endpoints))}
	for _, shard := range cfg.Owns {
		s.lanes[shard] = newLane(&s.cfg, cfg.Endpoints[shard], func() { cfg.Lost(shard) })
	}
	return s
}

func (s *standalone) Run(ctx context.Context) {
	var workers sync.WaitGroup
	for _, shard := range s.cfg.Owns {
		workers.Go(func() { s.lanes[shard].run(ctx, "", fmt.Sprint(shard), func() error { return s.cfg.Holds(shard) }) })
	}
	workers.Wait()
}

func (s *standalone) Tick() {
	for _, shard := range s.cfg.Owns {
		s.lanes[shard].tick()
	}
}

func (s *standalone) Up(shard int) bool { return s.lanes[shard].up() }

func (s *standalone) Tried() bool {
	return !slices.ContainsFunc(s.lanes, func(l *lane) bool { return l != nil && !l.tried() })
}

func (s *standalone) Ready(shard int) error { return s.lanes[shard].ready() }

func (s *standalone) Send(shard int, u *Unit) { s.lanes[shard].sendUnit(u) }

func (s *standalone) Waiting() (commands int) {
	for _, shard := range s.cfg.Owns {
		commands += s.lanes[shard].waiting.Len()
	}
	return commands
}

func (s *standalone) Visit(ctx context.Context, timeout time.Duration) *Visit {
	return newVisit(ctx, timeout, &s.away, among(s.cfg.Endpoints))
}
