package proxy

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/intake"
	"github.com/portside-db/portside/internal/proxy/lease"
	"github.com/portside-db/portside/internal/proxy/owner"
	"github.com/portside-db/portside/internal/proxy/peer"
	"github.com/portside-db/portside/internal/proxy/roster"
	"github.com/portside-db/portside/internal/tracing"
	"github.com/portside-db/portside/internal/versionclock"
)

var (
	errStarting = errors.New("the sidecar is starting")
	errMoving   = errors.New("the keys are moving to another sidecar")
	errDraining = errors.New("the sidecar is stopping")
)

// node wires a sidecar's parts together. It lives on the loop.
type node struct {
	cfg  *config.Config
	loop *loop.Loop
	log  *slog.Logger
	// ctx ends the workers, which run off the loop.
	ctx     context.Context
	workers *sync.WaitGroup

	// clock is shared by front and owners, so each hears at once what another does.
	clock   *versionclock.Clock
	backend backend
	leases  lease.Env
	board   *lease.Board

	listener *intake.Intake
	peers    *peer.Server
	peerTLS  *tls.Config

	// era is all that depends on the roster. The one before lingers until its requests have failed.
	era, lastEra *era
	// changingSince is zero unless a change of roster is under way.
	changingSince time.Time
	startedAt     time.Time
	draining      bool
	tracer        *tracing.Tracer
	// pastOwners counts for those that have stopped.
	pastOwners owner.Stats
	peerBytes  peer.Traffic
}

// newNode returns a node that can reach the store, and does nothing yet.
func newNode(ctx context.Context, cfg *config.Config, lp *loop.Loop, workers *sync.WaitGroup, log *slog.Logger) (n *node, err error) {
	n = &node{cfg: cfg, loop: lp, log: log, ctx: ctx, workers: workers, startedAt: lp.Now()}
	n.clock = versionclock.New(func() time.Time { return lp.Now().Add(cfg.Clock.Offset) }, cfg.Clock.MaxAhead)
	secure, err := certs.Client(certs.Files(cfg.TLS.Store), log)
	if err != nil {
		return nil, fmt.Errorf("tls.store: %w", err)
	}
	if cfg.CQL() {
		n.backend = newCQLBackend(n, secure)
	} else {
		n.backend, err = newRedisBackend(n, secure)
	}
	n.leases = lease.Env{Registers: n.backend, Now: lp.Now, Clock: n.clock, ID: rand.Text(), Duration: cfg.Lease}
	return n, err
}

// serve makes the node a sidecar of the roster, known to people by label.
func (n *node) serve(r *roster.Roster, label string, tracer *tracing.Tracer) (err error) {
	n.leases.Name, n.tracer = label, tracer
	n.peers = &peer.Server{Loop: n.loop, Handle: n.handle, Tracer: tracer, Timeout: n.cfg.Timeout, Log: n.log}
	if files := certs.Files(n.cfg.TLS.Peers); files.CertFile != "" {
		if n.peers.TLS, err = certs.Server(files, n.log); err == nil {
			n.peerTLS, err = certs.Client(files, n.log)
		}
		if err != nil {
			return fmt.Errorf("tls.peers: %w", err)
		}
	}
	n.board = lease.NewBoard(&n.leases, r, n.memberOf(r) >= 0)
	n.board.Follow = n.follow
	n.era = newEra(n, r)
	n.listener = n.backend.listen(intake.Config{Loop: n.loop, Front: n.era.front, Log: n.log, Limits: n.cfg.Limits})
	n.loop.OnTick(n.tick)
	return nil
}

func (n *node) spawn(ctx context.Context, run func(context.Context)) {
	n.workers.Go(func() { run(ctx) })
}

// memberOf returns the sidecar's place in a roster, or -1. Without a peer port it can only be a sole owner.
func (n *node) memberOf(r *roster.Roster) int {
	if n.cfg.Name == "" && len(n.cfg.Sidecars) > 0 {
		return -1
	}
	return r.Index(n.cfg.Name)
}

// follow moves on to a roster that has been applied. All leases of the old one have ended.
func (n *node) follow(r *roster.Roster) {
	n.log.Warn("following the roster that was applied; bring the configuration up to date before the next start",
		"changes", n.era.roster.Differences(r))
	for i, m := range r.Members {
		if known := n.era.roster.Index(m.Name); known >= 0 {
			r.Members[i].Peer = n.era.roster.Members[known].Peer
		}
	}
	n.era.end()
	n.board.Adopt(r, n.memberOf(r) >= 0)
	n.lastEra, n.era = n.era, newEra(n, r)
}

func (n *node) tick() {
	e, now := n.era, n.loop.Now()
	switch changing := n.board.Changing() || e.hearsOfChange(); {
	case !changing:
		n.changingSince = time.Time{}
	case n.changingSince.IsZero():
		n.changingSince = now
	}
	// Requests are planned for one roster, so none begins until the next is in force.
	n.listener.Pause(!n.changingSince.IsZero() && now.Sub(n.changingSince) < n.cfg.Timeout+n.cfg.Lease)
	if n.backend.Tried() {
		n.board.Tick(!n.changingSince.IsZero() || e.adrift())
	}
	n.era.tick()
	if last := n.lastEra; last != nil {
		if last.tick(); now.Sub(n.era.since) > 2*n.cfg.Timeout {
			n.lastEra = nil
		}
	}
}

// handle serves a request of any front.
func (n *node) handle(epoch versionclock.Stamp, req *protocol.Request, done func(protocol.Reply)) {
	e := n.era
	i := slices.IndexFunc(e.tenures, func(t *tenure) bool { return t.epoch == epoch })
	switch {
	case req.Kind == protocol.Ping && epoch == 0:
		beat := e.beat()
		done(protocol.Reply{Clock: n.clock.Now(), Result: protocol.Result{Body: beat.Encode()}})
	case req.Kind == protocol.Ping:
		done(protocol.Reply{Clock: n.clock.Now()})
	case req.Kind == protocol.Abandon && epoch == 0:
		for _, t := range e.tenures {
			t.owner.Handle(req, func(protocol.Reply) {})
		}
		done(protocol.Reply{})
	case i < 0 || e.tenures[i].leaving() && req.Kind.BeginsWork():
		done(protocol.Reply{Result: protocol.Failure(protocol.Refused, errMoving.Error()), Moved: true})
	default:
		e.tenures[i].owner.Handle(req, done)
	}
}

func (n *node) started() error {
	if !n.backend.Tried() || !n.board.Tried() || !n.era.tried() {
		return errStarting
	}
	return nil
}

// ready reports why some request could not be served, or nil.
func (n *node) ready() error {
	if n.draining {
		return errDraining
	}
	n.era.hearSelf()
	errs := []error{n.backend.Err()}
	for share := range n.era.routes {
		errs = append(errs, n.era.trouble(share))
	}
	errs = slices.CompactFunc(errs, func(a, b error) bool { return fmt.Sprint(a) == fmt.Sprint(b) })
	return cmp.Or(errors.Join(errs...), n.started())
}

func (n *node) drain() {
	n.draining = true
	n.listener.Drain()
}

func (n *node) drained() error {
	if clients := n.listener.Clients(); clients > 0 {
		return fmt.Errorf("%d connections still had requests open", clients)
	}
	return n.era.handedOver()
}
