package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/proxy/lease"
	"github.com/portside-db/portside/internal/proxy/roster"
	"github.com/portside-db/portside/internal/proxy/route"
)

var frontModes = map[config.Mode]front.Mode{
	config.ModePort: front.Port, config.ModeSimple: front.Simple, config.ModeEiger: front.Eiger, config.ModeEigerPS: front.EigerPS,
}

// era is a sidecar under one roster: its front, its links, and what it has heard of who holds what.
type era struct {
	*node
	roster *roster.Roster
	// self is the sidecar's place in the roster, or -1.
	self   int
	since  time.Time
	ctx    context.Context
	cancel context.CancelFunc

	front   *front.Front
	members []*member
	// homes, routes and keepers are indexed by share. Only a member has keepers.
	homes   []int
	routes  []*route.Route
	keepers []*lease.Keeper
	tenures []*tenure
	// claimed has the shares that have had a holder. The others are left for a while to a home that may be starting.
	claimed map[int]bool
	// handBacks counts, by share, those in a row after which its home did not take it.
	handBacks map[int]int
	// inForce is set once the roster has been seen to be in force. since starts again then.
	inForce bool
	// freedAt is when the sidecar last gave up a share.
	freedAt time.Time
}

func newEra(n *node, r *roster.Roster) *era {
	e := &era{node: n, roster: r, self: n.memberOf(r), since: n.loop.Now(), homes: r.Homes(), claimed: map[int]bool{}, handBacks: map[int]int{}}
	e.ctx, e.cancel = context.WithCancel(n.ctx)
	for i := range r.Members {
		e.members = append(e.members, e.link(i))
	}
	var links []protocol.Link
	for share, home := range e.homes {
		e.routes = append(e.routes, route.New(route.Config{
			Now: n.loop.Now, Defer: n.loop.Defer, Patience: min(n.cfg.Timeout, n.cfg.Lease+time.Second), Hopeless: n.board.Differs,
			Why: func() error { return cmp.Or(e.trouble(share), errMoving) },
		}))
		if links = append(links, e.routes[share]); e.self >= 0 {
			e.keepers = append(e.keepers, e.newKeeper(share, home))
		}
	}
	cfg := front.Config{
		ID: max(rand.Uint64(), 1), Links: links, Clock: n.clock, Mode: frontModes[r.Mode], OwnWrites: n.backend.ownWrites(),
		Now: n.loop.Now, Timeout: n.cfg.Timeout, Tracer: n.tracer,
	}
	if n.era == nil {
		e.front = front.New(cfg)
	} else {
		e.front = n.era.front.Succeed(cfg)
	}
	n.backend.adopt(r, e.front)
	n.peers.Identify(e.identity(n.cfg.Name))
	return e
}

// trouble reports why some of a share cannot be served through this sidecar, or nil.
func (e *era) trouble(share int) error {
	holder, claim := e.holder(share)
	switch {
	case e.ctx.Err() != nil:
		return errors.New("the deployment's roster has changed")
	case holder >= 0 && e.members[holder].refusal != nil:
		return e.blame(holder, e.members[holder].refusal.Error())
	case holder >= 0 && claim.Trouble != "":
		return e.blame(holder, claim.Trouble)
	case holder >= 0:
		return nil
	case e.board.Differs():
		return e.board.Err()
	}
	home := e.members[e.homes[share]]
	if home.client != nil && home.client.Err() != nil {
		return errors.Join(e.board.Err(), home.client.Err())
	}
	return e.blame(e.homes[share], cmp.Or(home.beat.Trouble, errStarting.Error()))
}

func (e *era) blame(member int, trouble string) error {
	if member == e.self {
		return errors.New(trouble)
	}
	return fmt.Errorf("sidecar %s cannot serve: %s", e.roster.Members[member].Name, trouble)
}

// adrift reports whether some share has no holder, as it is when the others have moved on to a new roster.
func (e *era) adrift() bool {
	return slices.ContainsFunc(e.routes, func(r *route.Route) bool { return r.Holder().Sidecar == nil })
}

func (e *era) tick() {
	for _, m := range e.members {
		if m.client != nil {
			m.client.Tick()
		}
	}
	e.tendShares()
	e.hearSelf()
	for _, r := range e.routes {
		r.Tick()
	}
	e.front.Tick()
}

// end stops all that the era has under way.
func (e *era) end() {
	for len(e.tenures) > 0 {
		e.tenures[0].stop()
	}
	e.cancel()
	e.keepers = nil
	for _, r := range e.routes {
		r.Close()
	}
}
