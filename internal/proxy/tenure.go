package proxy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/lease"
	"github.com/portside-db/portside/internal/proxy/owner"
	"github.com/portside-db/portside/internal/proxy/peer"
	"github.com/portside-db/portside/internal/versionclock"
)

const (
	// homecoming is how long a sidecar has to be back before it gets its share again.
	homecoming = time.Second
	// changeGrace lets fronts hear of a change of roster, and finish what they have begun, before owners leave.
	changeGrace = 750 * time.Millisecond
	// farewell bounds how long a stopping sidecar waits for fronts to hear that it has left.
	farewell = time.Second
)

var errTenureOver = errors.New("the keys have gone to another sidecar")

// tenure is this sidecar's holding of one share, from one lease's epoch to its end.
type tenure struct {
	era    *era
	share  int
	epoch  versionclock.Stamp
	keeper *lease.Keeper
	store  shareStore
	owner  *owner.Owner
	cancel context.CancelFunc

	// announced is set once fronts may know of it, and leftAt once it takes no new work.
	announced     bool
	since, leftAt time.Time
}

func (e *era) newKeeper(share, home int) *lease.Keeper {
	k := lease.NewKeeper(&e.leases, e.board, e.roster, home, home == e.self)
	k.Gained = func(taken bool) {
		if t := e.tenureOf(share); t != nil {
			if t.owner.Reset(); taken {
				t.store.Fence()
			}
		}
	}
	k.Renewed = func() {
		if t := e.tenureOf(share); t != nil {
			t.owner.Unpark()
		}
	}
	k.Lost = func(cause error) {
		if t := e.tenureOf(share); t != nil {
			e.log.Warn("lost a share", "shards", e.roster.Members[home].Spell(), "error", cause)
			t.stop()
		}
	}
	return k
}

func (e *era) tenureOf(share int) *tenure {
	if i := slices.IndexFunc(e.tenures, func(t *tenure) bool { return t.share == share }); i >= 0 {
		return e.tenures[i]
	}
	return nil
}

// tendShares keeps what the sidecar holds, and goes for its own share and for any that nobody serves.
func (e *era) tendShares() {
	now := e.loop.Now()
	if !e.inForce && e.board.Agreed() {
		e.inForce, e.since = true, now
	}
	for share, k := range e.keepers {
		k.Tick()
		home, t := e.homes[share] == e.self, e.tenureOf(share)
		switch wanted := !e.draining && e.changingSince.IsZero() && e.backend.Tried(); {
		case t != nil:
			t.tend()
		case k.Holding() && !wanted:
			k.Release()
		case k.Settled():
			e.begin(share)
		case wanted && (home || (e.claimed[share] || now.Sub(e.since) > e.cfg.Lease) && !e.served(share)):
			k.Seek(e.rank(share))
		}
	}
}

func (e *era) served(share int) bool {
	holder, claim := e.holder(share)
	return holder >= 0 && !claim.Leaving && !claim.Lapsed && !e.members[holder].link.Quiet()
}

// rank counts the able members that come before this one, starting at the share's home.
func (e *era) rank(share int) (rank int) {
	for i := e.homes[share]; i != e.self; i = (i + 1) % len(e.members) {
		if e.members[i].able() {
			rank++
		}
	}
	return rank
}

func (e *era) begin(share int) {
	k, home := e.keepers[share], e.homes[share]
	t := &tenure{era: e, share: share, epoch: k.Epoch(), keeper: k, since: e.loop.Now()}
	var ctx context.Context
	ctx, t.cancel = context.WithCancel(e.ctx)
	t.store = e.backend.open(ctx, e.roster, home, k)
	cfg := owner.Config{
		Store: t.store, Lease: k, Clock: e.clock, Now: e.loop.Now,
		WindowAge: e.cfg.Window.MaxAge, WindowBytes: e.cfg.Window.MaxBytes, Timeout: e.cfg.Timeout, StatementTime: protocol.StatementTime,
	}
	if len(e.routes) == 1 && t.store.InOrder() && e.roster.Mode == config.ModePort {
		cfg.WindowBytes = 0 // A sole owner of an in-order store is never asked for the past.
	}
	for _, r := range e.routes {
		cfg.Links = append(cfg.Links, r)
	}
	t.owner = owner.New(cfg)
	e.tenures = append(e.tenures, t)
	e.log.Info("took a share", "shards", e.roster.Members[home].Spell(), "epoch", uint64(t.epoch))
}

func (t *tenure) leaving() bool { return !t.leftAt.IsZero() }

func (t *tenure) claim() peer.Claim {
	c := peer.Claim{Share: t.share, Epoch: t.epoch, Leaving: t.leaving(), Lapsed: t.keeper.Ceiling() == 0}
	if err := cmp.Or(t.store.Err(), t.keeper.Err()); err != nil {
		c.Trouble = err.Error()
	}
	return c
}

func (t *tenure) tend() {
	e, now := t.era, t.era.loop.Now()
	t.store.Tick()
	t.owner.Tick()
	// Requests wait while shards keep opening, but a silent one must not keep the others from being served.
	t.announced = t.announced || t.store.Tried() || min(now.Sub(t.since), now.Sub(t.store.OpenedAt())) > e.cfg.Lease/8
	switch {
	case !t.keeper.Holding():
		t.stop()
	case !t.leaving():
		if t.shouldLeave() {
			t.leftAt = now
			e.handBacks[t.share]++
		}
	case t.owner.Idle() && t.store.Quiet():
		t.stop()
		t.keeper.Release()
	case now.Sub(t.leftAt) > e.cfg.Timeout/2:
		e.log.Warn("leaving a share with work under way", "pending", t.owner.Stats().Pending)
		// Only a store that keeps an order can fence what is still on its way to it.
		if t.stop(); t.store.InOrder() {
			t.keeper.Release()
		} else {
			t.keeper.Abandon()
		}
	}
}

func (t *tenure) shouldLeave() bool {
	e, now := t.era, t.era.loop.Now()
	home := e.members[e.homes[t.share]]
	switch {
	case e.draining:
		return e.listener.Clients() == 0 || slices.ContainsFunc(e.members, (*member).able)
	case !e.changingSince.IsZero():
		return now.Sub(e.changingSince) > changeGrace
	}
	// A home that seems able and never takes the share is offered it less and less often.
	return home.able() && home.refusal == nil &&
		now.Sub(home.ableSince) > homecoming && now.Sub(t.since) > homecoming<<min(2*e.handBacks[t.share], 10) && t.store.Err() == nil
}

func (t *tenure) stop() {
	e := t.era
	t.cancel()
	e.tenures = slices.DeleteFunc(e.tenures, func(other *tenure) bool { return other == t })
	e.freedAt = e.loop.Now()
	stats := t.owner.Stats()
	e.pastOwners.Count(&stats)
	t.owner.Stop()
	e.log.Info("left a share", "shards", e.roster.Members[e.homes[t.share]].Spell())
}

// handedOver reports what keeps a draining sidecar from stopping, or nil.
func (e *era) handedOver() error {
	for _, t := range e.tenures {
		if pending := t.owner.Stats().Pending; pending > 0 {
			return fmt.Errorf("%d operations were still pending", pending)
		}
	}
	switch {
	case len(e.tenures) > 0:
		return errors.New("the store had yet to answer")
	case slices.ContainsFunc(e.keepers, (*lease.Keeper).Holding):
		return errors.New("the store had yet to release a lease")
	case e.loop.Now().Sub(e.freedAt) < farewell && !e.peers.Informed(e.freedAt):
		return errors.New("other sidecars had yet to hear that this one has left")
	}
	return nil
}
