package lease

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/proxy/roster"
)

// Board follows the charter, and changes it.
//
// A change has three steps: the charter announces the next roster; every lease of the
// old one is sealed, once it has been released or has run out; and the charter makes
// the new one current, with a floor above all their ceilings. Anyone can finish a
// change that another has begun.
type Board struct {
	env     *Env
	charter watched[charter]
	// digest is that of the charter's roster.
	digest string
	// leases are those of that roster, while it is being replaced or looked into.
	leases     []*watched[record]
	generation uint64

	own    *roster.Roster
	member bool
	// served is set once own has been in force; refused, once another has been seen in use before that.
	served, refused bool
	// began is set if this board announced the change, and changingSince is when it first saw it.
	began         bool
	changingSince time.Time

	// Follow hears of a roster that has been applied in place of this sidecar's. Without it, the board applies its own.
	Follow func(*roster.Roster)
}

// NewBoard returns the board of a sidecar, which writes nothing unless it is a member of its roster.
func NewBoard(env *Env, own *roster.Roster, member bool) *Board {
	return &Board{env: env, charter: watched[charter]{at: charterRegister}, own: own, member: member}
}

// Adopt is for a sidecar that has followed a change.
func (b *Board) Adopt(own *roster.Roster, member bool) { b.own, b.member = own, member }

// Tried reports whether the charter has been read, or has failed to be.
func (b *Board) Tried() bool { return b.charter.known || b.charter.err != nil }

// Changing reports whether a change is under way.
func (b *Board) Changing() bool { return b.charter.rec.Next != nil }

// Agreed reports whether this sidecar's roster is the one in force.
func (b *Board) Agreed() bool { return b.agreed(b.own.Digest()) }

// Differs reports whether another roster is in force, which this sidecar will neither follow nor replace.
func (b *Board) Differs() bool {
	return (!b.member || b.refused || b.served) && b.digest != "" && !b.Changing() && !b.Agreed()
}

func (b *Board) agreed(digest string) bool { return b.digest == digest && !b.Changing() }

// Err reports why the sidecar's roster is not known to be in force, or nil.
func (b *Board) Err() error {
	switch c := &b.charter.rec; {
	case b.Agreed():
		return nil
	case b.charter.err != nil:
		return fmt.Errorf("cannot read the deployment's roster: %w", b.charter.err)
	case c.Roster == nil:
		return errors.New("the deployment's roster has not been read")
	case c.Next != nil:
		return errors.New("the deployment's roster is being changed")
	default:
		return fmt.Errorf("this sidecar's configuration differs from the deployment's (%s); correct it, or run portside apply", b.own.Differences(c.Roster))
	}
}

// Tick does the board's work. With eager, it reads the charter often; else, only if the sidecar may own keys.
func (b *Board) Tick(eager bool) {
	c := &b.charter.rec
	interval := min(b.env.Duration/renewals, 4*pollInterval)
	if eager || c.Next != nil || !b.served && !b.refused {
		interval = pollInterval
	}
	next := b.step()
	if next != nil && b.charter.err == nil && b.charter.due(b.env, 0) {
		b.charter.ask(b.env, next, b.read)
	} else if (b.member || eager || !b.served || c.Next != nil) && b.charter.due(b.env, interval) {
		b.charter.ask(b.env, nil, b.read)
	}
}

func (b *Board) read() {
	c := &b.charter.rec
	if b.charter.value != nil && (c.Roster == nil || c.Roster.Check() != nil || c.Next != nil && c.Next.Check() != nil) {
		b.charter.err, *c = errors.New(`the record "roster" is malformed`), charter{}
	}
	if c.Roster == nil {
		b.digest = ""
		return
	}
	if c.Generation != b.generation || b.digest == "" {
		b.generation, b.digest, b.leases = c.Generation, c.Roster.Digest(), nil
	}
	switch {
	case c.Next != nil:
		if b.changingSince.IsZero() {
			b.changingSince = b.env.Now()
		}
		b.served = b.served || b.digest == b.own.Digest()
		return
	case b.Agreed():
		b.served = true
	case b.served && c.Applied && b.Follow != nil && b.own.SameStores(c.Roster):
		b.Follow(c.Roster)
	}
	b.began, b.changingSince = false, time.Time{}
}

// step returns what the charter should become, or nil.
func (b *Board) step() *charter {
	c, applies := b.charter.rec, b.Follow == nil
	switch {
	case !b.member || !b.charter.known || b.charter.err != nil:
	case b.charter.value == nil:
		// Generations follow the clock, so that they still rise if the store has lost the charter.
		return &charter{Version: formatVersion, Generation: uint64(b.env.Clock.Tick()), Roster: b.own}
	case c.Next != nil:
		if (b.began || b.env.Now().Sub(b.changingSince) > 2*b.env.Duration) && b.endLeases(true) {
			for _, l := range b.leases {
				c.Floor = max(c.Floor, l.rec.Ceiling)
			}
			c.Generation, c.Roster, c.Next = max(c.Generation+1, uint64(b.env.Clock.Tick())), c.Next, nil
			return &c
		}
	case b.Agreed():
	case applies && b.own.SameStores(c.Roster), !applies && !b.served && !b.refused && b.endLeases(false):
		// A sidecar that starts with another roster may put it in force only if nobody uses the old one.
		b.began, c.Next, c.Applied = true, b.own, applies
		return &c
	}
	return nil
}

// endLeases reports whether all leases of the charter's roster have ended, and with seal makes sure of it.
func (b *Board) endLeases(seal bool) bool {
	c := &b.charter.rec
	if b.leases == nil {
		for _, member := range c.Roster.Homes() {
			for _, shards := range c.Roster.Sites(member) {
				b.leases = append(b.leases, &watched[record]{at: leaseRegister(shards[0])})
			}
		}
	}
	for _, l := range b.leases {
		before := l.value
		switch vacant := vacantFor(b.env, l) >= 0 && l.err == nil; {
		case b.sealed(l):
		case seal && vacant && b.upToDate(l) && l.due(b.env, 0):
			l.ask(b.env, &record{Version: formatVersion, Roster: b.digest, Generation: c.Generation, Ceiling: l.rec.Ceiling, Released: true, Sealed: true}, func() {})
		case l.due(b.env, pollInterval):
			l.ask(b.env, nil, func() {
				b.refused = b.refused || before != nil && string(before) != string(l.value) && !l.rec.Released
			})
		}
	}
	return !slices.ContainsFunc(b.leases, func(l *watched[record]) bool {
		switch {
		case l.err != nil:
			// A standalone shard has the same lease under any roster, so that one keeps the two apart by itself.
			return c.Roster.Store != roster.Standalone
		case seal:
			return !b.sealed(l)
		case l.value == nil || l.rec.Sealed:
			return vacantFor(b.env, l) < b.env.Duration // The roster may be so new that its sidecars have yet to take it.
		}
		return vacantFor(b.env, l) < 0
	})
}

// sealed counts a lease of a later generation too, which a board that is behind must not touch.
func (b *Board) sealed(l *watched[record]) bool {
	generation := b.charter.rec.Generation
	return l.rec.Generation > generation && l.rec.Roster != b.digest || l.rec.Sealed && l.rec.Generation >= generation
}

// upToDate keeps a board that is behind from sealing a lease of its roster's next term. If the
// charter is still the older when read again, the store has lost one and the generations have gone back.
func (b *Board) upToDate(l *watched[record]) bool {
	return l.rec.Generation <= b.charter.rec.Generation || b.charter.asOf.After(l.seenAt)
}

// Stuck reports why a board without Follow cannot apply its roster, or nil.
func (b *Board) Stuck() error {
	if c := &b.charter.rec; c.Roster != nil && !b.own.SameStores(c.Roster) {
		return fmt.Errorf("the stores cannot change under load, since Portside moves no data (%s)", b.own.Differences(c.Roster))
	}
	return nil
}
