package proxy

import (
	"context"
	"crypto/tls"

	"github.com/portside-db/portside/internal/adapters/redis"
	"github.com/portside-db/portside/internal/ketama"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/proxy/intake"
	"github.com/portside-db/portside/internal/proxy/lease"
	"github.com/portside-db/portside/internal/proxy/respserver"
	"github.com/portside-db/portside/internal/proxy/roster"
)

type redisBackend struct {
	*redis.Registers
	*redis.Commands
	node    *node
	options respserver.Options
	auditor *redis.Auditor
}

func newRedisBackend(n *node, secure *tls.Config) (*redisBackend, error) {
	cfg, layout := n.cfg, &redis.Layout{Cluster: n.cfg.RedisCluster()}
	var servers []ketama.Server
	for _, e := range cfg.Endpoints() {
		at := redis.Endpoint{Addr: e.Addr, User: e.User, Password: e.Password}
		if e.TLS {
			at.TLS = secure
		}
		layout.Endpoints, servers = append(layout.Endpoints, at), append(servers, ketama.Server{Addr: e.Addr, Name: e.Name, Weight: e.Weight})
	}
	if cfg.Ketama != nil {
		var err error
		if layout.Ring, err = ketama.New(servers, cfg.Ketama.Hash, cfg.Ketama.HashTag); err != nil {
			return nil, err
		}
	}
	b := &redisBackend{
		Registers: &redis.Registers{Loop: n.loop, Layout: layout, Deployment: cfg.Deployment, Timeout: cfg.Lease / 4},
		Commands:  redis.NewCommands(n.loop, layout, cfg.Timeout), node: n,
		auditor: &redis.Auditor{Layout: layout, Timeout: cfg.Timeout, Log: n.log},
	}
	b.options = respserver.Options{
		Planner: redis.NewPlanner(layout, b.Commands), Commands: b.Commands,
		Subscriptions: &redis.Subscriptions{Loop: n.loop, Layout: layout, Timeout: cfg.Timeout},
		Login:         &n.cfg.Auth, RejectUnguarded: cfg.RejectUnguarded,
	}
	n.workers.Go(b.Start(n.ctx))
	n.workers.Go(b.options.Subscriptions.Start(n.ctx))
	n.spawn(n.ctx, b.Run)
	return b, nil
}

func (b *redisBackend) ownWrites() protocol.OwnWrites { return redis.OwnWrites{} }

func (b *redisBackend) listen(cfg intake.Config) *intake.Intake {
	return respserver.New(cfg, &b.options)
}

func (b *redisBackend) adopt(r *roster.Roster, _ *front.Front) {
	b.options.Mode = string(r.Mode)
	b.options.Planner.Adopt(r.ShareOfShard())
	// Not in open: some of the settings keep a sidecar from ever getting a lease.
	if self := b.node.memberOf(r); self >= 0 {
		owned := r.Members[self].Shards()
		b.node.spawn(b.node.ctx, func(ctx context.Context) { b.auditor.Run(ctx, owned) })
	}
}

func (b *redisBackend) open(ctx context.Context, r *roster.Roster, member int, keeper *lease.Keeper) shareStore {
	n := b.node
	store := redis.NewStore(redis.StoreConfig{
		Loop: n.loop, Layout: b.Layout, Commands: b.Commands, Owns: r.Members[member].Shards(),
		Deployment: n.cfg.Deployment, Roster: r.Digest(),
		Holds: func(shard int) error {
			if ctx.Err() != nil {
				return errTenureOver
			}
			return keeper.Holds(shard)
		},
		Timeout: n.cfg.Timeout, MaxImageBytes: n.cfg.Window.MaxImageBytes, Log: n.log,
	})
	n.spawn(ctx, store.Run)
	return store
}
