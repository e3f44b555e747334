package proxy

import (
	"context"
	"fmt"
	"log/slog"
	"os"

	"github.com/portside-db/portside/adapters/redis"
	"github.com/portside-db/portside/adapters/scylla"
	"github.com/portside-db/portside/config"
	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/ketama"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/proxy/internal/cqlserver"
	"github.com/portside-db/portside/proxy/internal/intake"
	"github.com/portside-db/portside/proxy/internal/respserver"
)

// store is an adapter's connection to its store.
type store interface {
	protocol.Store
	Run(context.Context)
	Err() error
	Tried() bool
	Waiting() int
}

// redisLayout says where the configuration's keys live, and how to get there.
func redisLayout(cfg *config.Config, log *slog.Logger) (*redis.Layout, error) {
	layout := &redis.Layout{Cluster: cfg.RedisCluster()}
	secure, err := certs.Client(certs.Files(cfg.TLS.Store), log)
	if err != nil {
		return nil, fmt.Errorf("tls.store: %w", err)
	}
	var servers []ketama.Server
	for _, e := range cfg.Endpoints() {
		at := redis.Endpoint{Addr: e.Addr, User: e.User, Password: e.Password}
		if e.TLS {
			at.TLS = secure
		}
		layout.Endpoints, servers = append(layout.Endpoints, at), append(servers, ketama.Server{Addr: e.Addr, Name: e.Name, Weight: e.Weight})
	}
	if cfg.Ketama != nil {
		layout.Ring, err = ketama.New(servers, cfg.Ketama.Hash, cfg.Ketama.HashTag)
	}
	return layout, err
}

// wireRedis gives the node a RESP listener, and lanes to the shards that it owns.
func (n *node) wireRedis(r *roster, addr string, log *slog.Logger) error {
	cfg := n.cfg
	layout, err := redisLayout(cfg, log)
	if err != nil {
		return err
	}
	n.front, n.commands = n.newFront(redis.OwnWrites{}), redis.NewCommands(n.loop, layout, cfg.Timeout)
	subscriptions := &redis.Subscriptions{Loop: n.loop, Layout: layout, Timeout: cfg.Timeout}
	n.background = append(n.background, n.commands.Run, subscriptions.Run)
	n.listener = respserver.New(intake.Config{Loop: n.loop, Front: n.front, Log: log}, respserver.Options{
		Planner: redis.NewPlanner(layout, n.commands, r.ownerOfShard), Commands: n.commands, Subscriptions: subscriptions,
		Mode: string(cfg.Mode), User: cfg.Auth.User, Password: cfg.Auth.Password, RejectUnguarded: cfg.RejectUnguarded,
	})
	if r.self < 0 {
		return nil
	}
	name := r.owners[r.self].Name + " " + r.peerAddr()
	if len(cfg.Sidecars) == 0 {
		host, _ := os.Hostname()
		name = host + " " + addr
	}
	store := redis.NewStore(redis.StoreConfig{
		Loop: n.loop, Layout: layout, Commands: n.commands, Owns: r.owners[r.self].Owns, Owner: name,
		Timeout: cfg.Timeout, MaxImageBytes: cfg.Window.MaxImageBytes, Log: log,
	})
	n.store = store
	n.loop.OnTick(store.Tick)
	return nil
}

// wireCQL gives the node a CQL listener and a back end. A front that owns nothing
// needs one too, for the schema and for statements that no owner guards.
func (n *node) wireCQL(r *roster, log *slog.Logger) {
	n.front = n.newFront(nil)
	if r.self >= 0 && n.cfg.Mode != config.ModeSimple {
		// A batch that this sidecar sent or held for before a crash may still be running.
		n.ownsFrom = n.ownsFrom.Add(statementTime)
	}
	cfg := scylla.Config{
		Loop: n.loop, Clock: n.clock, Do: n.front.Do, Timeout: n.cfg.Timeout, Log: log,
		OwnerOfRange: r.ownerOfShard, Owners: len(r.owners), Simple: n.cfg.Mode == config.ModeSimple,
		Tables: n.cfg.Tables, RejectUnguarded: n.cfg.RejectUnguarded, MaxImageBytes: n.cfg.Window.MaxImageBytes,
		OnSchemaChange: func(event []byte) { cqlserver.Announce(n.listener, event) },
	}
	for _, e := range n.cfg.Endpoints() {
		cfg.Contacts, cfg.User, cfg.Password = append(cfg.Contacts, e.Addr), e.User, e.Password
	}
	n.cql = scylla.New(cfg)
	n.store, n.listener = n.cql, cqlserver.New(intake.Config{Loop: n.loop, Front: n.front, Log: log}, n.cql)
}
