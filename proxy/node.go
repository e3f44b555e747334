package proxy

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/portside-db/portside/adapters/redis"
	"github.com/portside-db/portside/adapters/scylla"
	"github.com/portside-db/portside/config"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/proxy/internal/front"
	"github.com/portside-db/portside/proxy/internal/intake"
	"github.com/portside-db/portside/proxy/internal/owner"
	"github.com/portside-db/portside/proxy/internal/peer"
	"github.com/portside-db/portside/versionclock"
)

// statementTime is how long a CQL store may go on with a write whose sender has
// died: the default write time-out of both ScyllaDB and Cassandra.
const statementTime = 2 * time.Second

var (
	errStarting = errors.New("the sidecar is starting")
	errDraining = errors.New("the sidecar is stopping")
)

// node wires a sidecar's parts together. It lives on the loop.
type node struct {
	cfg  *config.Config
	loop *loop.Loop
	// clock is shared by front and owner, so each hears at once what the other does.
	clock    *versionclock.Clock
	links    []protocol.Link
	remotes  []*peer.Client
	front    *front.Front
	listener *intake.Intake

	// store is nil at a Redis front that owns nothing; cql, wherever the store is Redis.
	store    store
	cql      *scylla.Adapter
	commands *redis.Commands
	// peerServer and owner are nil at a front that owns nothing. The owner is
	// also nil until the other owners' clocks have been heard.
	peerServer *peer.Server
	owner      *owner.Owner

	// background runs off the loop, to keep connections up.
	background []func(context.Context)
	draining   bool
	// ownsFrom is the earliest time at which the owner may start.
	ownsFrom time.Time
}

func newNode(cfg *config.Config, r *roster, addr string, lp *loop.Loop, log *slog.Logger) (*node, error) {
	n := &node{cfg: cfg, loop: lp, ownsFrom: lp.Now()}
	n.clock = versionclock.New(func() time.Time { return lp.Now().Add(cfg.Clock.Offset) }, cfg.Clock.MaxAhead)
	for i, sidecar := range r.owners {
		if i == r.self {
			n.links = append(n.links, peer.NewLocal(lp, n.handle))
			continue
		}
		remote := peer.NewClient(peer.ClientConfig{
			Loop: lp, Name: sidecar.Name, Addr: sidecar.Peer, Identity: r.identity(i), Timeout: cfg.Timeout, Log: log,
			Heartbeat: n.hear,
			Lost: func() {
				if n.owner != nil {
					n.owner.OwnerLost(i)
				}
			},
		})
		n.links, n.remotes = append(n.links, remote), append(n.remotes, remote)
		n.background = append(n.background, remote.Run)
	}
	if cfg.CQL() {
		n.wireCQL(r, log)
	} else if err := n.wireRedis(r, addr, log); err != nil {
		return nil, err
	}
	lp.OnTick(n.front.Tick)
	if n.store != nil {
		n.background = append(n.background, n.store.Run)
	}
	if r.self >= 0 {
		n.peerServer = &peer.Server{Loop: lp, Identity: r.identity(r.self), Handle: n.handle, Timeout: cfg.Timeout, Log: log}
		lp.OnTick(func() {
			if n.startOwner() {
				n.owner.Tick()
			}
		})
	}
	return n, nil
}

func (n *node) newFront(own protocol.OwnWrites) *front.Front {
	modes := map[config.Mode]front.Mode{
		config.ModePort: front.Port, config.ModeSimple: front.Simple, config.ModeEiger: front.Eiger, config.ModeEigerPS: front.EigerPS,
	}
	return front.New(front.Config{
		ID: max(rand.Uint64(), 1), Links: n.links, Clock: n.clock, Mode: modes[n.cfg.Mode], OwnWrites: own,
		Now: n.loop.Now, Timeout: n.cfg.Timeout,
	})
}

func (n *node) hear(heartbeat protocol.Reply) error {
	if n.cfg.Mode == config.ModeSimple {
		return nil
	}
	return n.clock.Hear(heartbeat.Clock)
}

// startOwner starts the owner once the clock has heard the other owners, so that
// after a restart it stamps above what they have seen. It reports whether the
// owner runs.
func (n *node) startOwner() bool {
	if n.owner != nil || !n.linksTried() || n.loop.Now().Before(n.ownsFrom) {
		return n.owner != nil
	}
	windowBytes := n.cfg.Window.MaxBytes
	if len(n.links) == 1 && n.store.InOrder() && n.cfg.Mode == config.ModePort {
		windowBytes = 0 // A sole owner of an in-order store is never asked for the past.
	}
	n.owner = owner.New(owner.Config{
		Links: n.links, Store: n.store, Clock: n.clock, Now: n.loop.Now,
		WindowAge: n.cfg.Window.MaxAge, WindowBytes: windowBytes, Timeout: n.cfg.Timeout, StatementTime: statementTime,
	})
	return true
}

func (n *node) handle(req *protocol.Request, done func(protocol.Reply)) {
	switch {
	case req.Kind == protocol.Ping:
		reply := protocol.Reply{Clock: n.clock.Now()}
		if err := n.store.Err(); err != nil {
			reply.Body = []byte(err.Error())
		} else if !n.startOwner() {
			reply.Body = []byte(errStarting.Error())
		}
		done(reply)
	case n.draining && n.listener.Clients() == 0 && peer.BeginsWork(req.Kind):
		// Other fronts would otherwise keep this owner busy until it is cut off.
		done(protocol.Reply{Result: protocol.Failure(protocol.Refused, "sidecar "+n.cfg.Name+" is stopping")})
	case n.startOwner():
		n.owner.Handle(req, done)
	default:
		done(protocol.Reply{Result: protocol.Failure(protocol.Refused, errStarting.Error())})
	}
}

func (n *node) linksTried() bool {
	for _, remote := range n.remotes {
		if !remote.Tried() {
			return false
		}
	}
	return true
}

func (n *node) started() error {
	if !n.linksTried() || n.commands != nil && !n.commands.Tried() || n.store != nil && !n.store.Tried() || n.loop.Now().Before(n.ownsFrom) {
		return errStarting
	}
	return nil
}

// ready reports why some request could not be served, or nil.
func (n *node) ready() error {
	if n.draining {
		return errDraining
	}
	var errs []error
	if n.commands != nil {
		errs = append(errs, n.commands.Err())
	}
	if n.store != nil {
		errs = append(errs, n.store.Err())
	}
	for _, remote := range n.remotes {
		errs = append(errs, remote.Err(), remote.OwnerErr())
	}
	if err := errors.Join(errs...); err != nil {
		return err
	}
	return n.started()
}

func (n *node) drain() {
	n.draining = true
	n.listener.Drain()
}

func (n *node) drained() error {
	if clients := n.listener.Clients(); clients > 0 {
		return fmt.Errorf("%d connections still had requests open", clients)
	}
	if n.owner != nil && n.owner.Stats().Pending > 0 {
		return fmt.Errorf("%d operations were still pending", n.owner.Stats().Pending)
	}
	if n.store != nil && n.store.Waiting() > 0 {
		return fmt.Errorf("the store had yet to answer %d commands", n.store.Waiting())
	}
	return nil
}
