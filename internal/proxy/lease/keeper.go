package lease

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/proxy/roster"
	"github.com/portside-db/portside/internal/versionclock"
)

// renewals is how many times a lease is renewed within its duration.
const renewals = 10

var errRunOut = errors.New("its lease has run out")

// Keeper gets, renews and gives up the leases of one share. It implements protocol.Lease.
//
// A share has a lease for each group of shards that can fail alone. Its holder serves
// the shards whose leases it has, and gives up all of them if another sidecar has any.
type Keeper struct {
	env    *Env
	board  *Board
	digest string
	home   bool
	sites  []*site
	// siteOf is indexed by shard, counting from the share's first.
	siteOf []*site
	origin time.Time

	// epoch is 0 unless leases are held or being tried for.
	epoch   versionclock.Stamp
	since   time.Time
	leaving bool
	// soughtAt is when the present search began, and lookedAt when Seek was last called.
	soughtAt, lookedAt time.Time

	// Gained hears of each lease that is won, and whether it was another's before; Renewed, of each renewal.
	// Lost hears that another sidecar has one; the keeper then releases the rest.
	Gained  func(taken bool)
	Renewed func()
	Lost    func(cause error)
}

// site is the lease of one such group.
type site struct {
	watched[record]
	// until and ceiling are zero unless the lease is held.
	until   time.Time
	ceiling versionclock.Stamp
}

func (s *site) held() bool { return s.ceiling != 0 }

// NewKeeper returns a keeper, for the share of a member, that holds nothing.
func NewKeeper(env *Env, board *Board, r *roster.Roster, member int, home bool) *Keeper {
	k := &Keeper{env: env, board: board, digest: r.Digest(), home: home, origin: env.Now()}
	sites := r.Sites(member)
	for _, shards := range sites {
		s := &site{watched: watched[record]{at: leaseRegister(shards[0])}}
		k.sites = append(k.sites, s)
		for _, shard := range shards {
			k.siteOf = append(k.siteOf, make([]*site, shard-sites[0][0]-len(k.siteOf))...)
			k.siteOf = append(k.siteOf, s)
		}
	}
	return k
}

// Seek tries to get the share. Call it on every tick for as long as that is wanted.
// rank counts the sidecars that should get their chance first.
func (k *Keeper) Seek(rank int) {
	env, now := k.env, k.env.Now()
	if now.Sub(k.lookedAt) > env.Duration/4 {
		k.soughtAt = now
	}
	if k.lookedAt = now; k.Holding() {
		return
	}
	// A lease that cannot be read does not keep the others from being taken.
	wait := time.Duration(rank) * env.Duration / 8
	free := !slices.ContainsFunc(k.sites, func(s *site) bool {
		if s.err != nil || !s.known {
			return s.err == nil && now.Sub(k.soughtAt) < env.Duration/4
		}
		return !k.mayTake(s, wait)
	})
	for _, s := range k.sites {
		if free && s.err == nil && k.mayTake(s, wait) && s.due(env, 0) {
			k.write(s)
		} else if s.due(env, min(pollInterval*time.Duration(1+rank), env.Duration)) {
			k.ask(s, nil)
		}
	}
}

func (k *Keeper) mayTake(s *site, wait time.Duration) bool {
	if s.value == nil && !k.home && !s.held() {
		wait += k.env.Duration // The store may have lost a lease that is still in force.
	}
	_, allowed := k.generationFor(s)
	return allowed && vacantFor(k.env, &s.watched) >= wait
}

// generationFor returns the generation in which a lease may be written. Unless its
// record shows that this roster is in force, the charter has to.
func (k *Keeper) generationFor(s *site) (uint64, bool) {
	c := &k.board.charter.rec
	if s.value != nil && s.rec.Roster == k.digest && !s.rec.Sealed {
		return s.rec.Generation, !k.board.Changing()
	}
	return c.Generation, k.board.agreed(k.digest) && c.Generation > s.rec.Generation
}

// write takes or renews a lease.
func (k *Keeper) write(s *site) {
	env := k.env
	if !s.held() {
		if err := k.startAbove(s); err != nil {
			s.err, s.askedAt = fmt.Errorf("cannot start above the last owner: %w", err), env.Now()
			return
		}
	}
	generation, _ := k.generationFor(s)
	k.ask(s, &record{
		Version: formatVersion, Roster: k.digest, Generation: generation, Holder: env.Name, ID: env.ID, Epoch: k.epoch,
		Ceiling: env.Clock.Now() + versionclock.Stamp(env.Duration.Microseconds()), SentAt: env.Now().Sub(k.origin), Duration: env.Duration,
	})
}

// startAbove raises the clock above a lease's earlier holders. A new tenure gets an epoch above those of the whole share.
func (k *Keeper) startAbove(s *site) error {
	ceiling := s.rec.Ceiling
	for _, other := range k.sites {
		if !k.Holding() && !k.mine(other) {
			ceiling = max(ceiling, other.rec.Ceiling)
		}
	}
	if err := k.env.Clock.Hear(max(ceiling, k.board.charter.rec.Floor)); err != nil {
		return err
	}
	if !k.Holding() && k.epoch <= ceiling {
		k.epoch = k.env.Clock.Tick()
	}
	return nil
}

func (k *Keeper) ask(s *site, next *record) {
	taken := s.value != nil
	s.ask(k.env, next, func() {
		switch rec := &s.rec; {
		case s.err != nil:
		case k.mine(s):
			k.renewed(s, taken)
		case k.leaving:
			s.until, s.ceiling = time.Time{}, 0
		case s.value == nil:
			// Another may have come and gone before the store lost it.
			if s.held() && !k.env.Now().Before(s.until) {
				if s.ceiling = 0; !k.Holding() {
					k.Abandon()
				}
			}
		case s.held(), k.Holding() && !rec.Released && rec.Epoch > k.epoch:
			s.until, s.ceiling, k.leaving = time.Time{}, 0, true
			k.Lost(fmt.Errorf("its lease has gone to %s", cmp.Or(rec.Holder, "a new roster")))
		}
	})
}

func (k *Keeper) mine(s *site) bool {
	return s.rec.ID == k.env.ID && s.rec.Epoch == k.epoch && !s.rec.Released
}

// renewed takes the record's word for when it was sent, so it does not matter which call brought it.
func (k *Keeper) renewed(s *site, taken bool) {
	gained := !s.held()
	if !k.Holding() {
		k.since = k.env.Now()
	}
	if until := k.origin.Add(s.rec.SentAt + s.rec.Duration); until.After(s.until) {
		s.until = until
	}
	if s.ceiling = max(s.ceiling, s.rec.Ceiling); gained && !k.leaving {
		k.Gained(taken)
	}
	k.Renewed()
}

// Tick renews what is held, and tries for the rest of the share.
func (k *Keeper) Tick() {
	if k.leaving {
		k.release()
	} else if k.Holding() {
		k.renew(k.env.Duration / renewals)
	}
}

func (k *Keeper) renew(interval time.Duration) {
	for _, s := range k.sites {
		_, allowed := k.generationFor(s)
		switch {
		case !s.due(k.env, interval) && (s.err == nil || !s.due(k.env, pollInterval)):
		case s.held() && (s.value != nil || allowed), !s.held() && s.err == nil && k.mayTake(s, 0):
			k.write(s)
		default:
			k.ask(s, nil)
		}
	}
}

// Release gives the leases up. Nothing may be served from now on, or be under way in the store.
func (k *Keeper) Release() {
	k.leaving = true
	k.release()
}

func (k *Keeper) release() {
	for _, s := range k.sites {
		switch {
		case !s.held():
		case !k.env.Now().Before(s.until) || s.err != nil:
			s.until, s.ceiling = time.Time{}, 0
		case s.due(k.env, 0):
			last := s.rec
			last.Released, last.Ceiling = true, k.env.Clock.Now()
			k.ask(s, &last)
		}
	}
	if !k.Holding() {
		k.Abandon()
	}
}

// Abandon lets the leases run out.
func (k *Keeper) Abandon() {
	for _, s := range k.sites {
		s.until, s.ceiling = time.Time{}, 0
	}
	k.epoch, k.leaving = 0, false
}

// Holding reports whether some lease is this sidecar's, as far as it knows. It may have run out.
func (k *Keeper) Holding() bool { return slices.ContainsFunc(k.sites, (*site).held) }

// Settled reports whether the share is held as far as it can be for now.
func (k *Keeper) Settled() bool {
	return k.Ceiling() != 0 && (k.env.Now().Sub(k.since) > k.env.Duration/4 ||
		!slices.ContainsFunc(k.sites, func(s *site) bool { return !s.held() && s.err == nil }))
}

// Reachable reports whether all of the share's leases could be read when last tried.
func (k *Keeper) Reachable() bool {
	return !slices.ContainsFunc(k.sites, func(s *site) bool { return !s.known || s.err != nil })
}

// Epoch tells this tenure from all others, and is above the earlier ones.
func (k *Keeper) Epoch() versionclock.Stamp { return k.epoch }

// Ceiling implements protocol.Lease. A lease that cannot be renewed does not
// hold back the others: Holds has the last word on its shards.
func (k *Keeper) Ceiling() (lowest versionclock.Stamp) {
	now, failing := k.env.Now(), versionclock.Stamp(0)
	for _, s := range k.sites {
		switch {
		case k.leaving || !now.Before(s.until):
		case s.err != nil:
			failing = max(failing, s.ceiling)
		case lowest == 0 || s.ceiling < lowest:
			lowest = s.ceiling
		}
	}
	return cmp.Or(lowest, failing)
}

// Until implements protocol.Lease.
func (k *Keeper) Until() time.Time {
	if k.leaving {
		return time.Time{}
	}
	return slices.MinFunc(k.sites, func(a, b *site) int { return a.until.Compare(b.until) }).until
}

// Extend implements protocol.Lease.
func (k *Keeper) Extend() error {
	if k.leaving || !k.Holding() {
		return errRunOut
	}
	if slices.ContainsFunc(k.sites, func(s *site) bool { return s.held() && s.err == nil }) {
		k.renew(time.Millisecond)
		return nil
	}
	return k.Err()
}

// Holds reports why a shard of the share may not be used now, or nil.
func (k *Keeper) Holds(shard int) error {
	s := k.siteOf[shard-k.sites[0].at.Shard]
	if !k.leaving && k.env.Now().Before(s.until) && (s.err == nil || k.env.Clock.Now() <= s.ceiling) {
		return nil
	}
	return k.why(s)
}

// Err reports why some lease is not in force, or nil.
func (k *Keeper) Err() error {
	for _, s := range k.sites {
		if k.leaving || !k.env.Now().Before(s.until) {
			return k.why(s)
		}
	}
	return nil
}

func (k *Keeper) why(s *site) error {
	switch {
	case s.err != nil:
		return fmt.Errorf("no lease: %w", s.err)
	case !s.held() && k.board.digest != "" && k.board.Err() != nil:
		return k.board.Err()
	case s.value != nil && !s.rec.Released && !k.mine(s):
		return fmt.Errorf("the lease of %s has yet to run out", s.rec.Holder)
	case s.held():
		return errRunOut
	}
	return cmp.Or(k.board.Err(), errors.New("the lease is being taken"))
}
