package xds

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/config"
)

const rereadInterval = time.Second

// An entry is what the file says of a sidecar.
type entry struct{ name, listen, admin string }

func rosterOf(cfg config.Config) (roster []entry, err error) {
	listening := map[string]string{}
	for _, s := range cfg.Reachable() {
		switch other, taken := listening[s.Listen]; {
		case s.Admin == "":
			return nil, fmt.Errorf("sidecar %s has no admin address, so nothing tells whether it is ready; set admin in the file", cmp.Or(s.Name, s.Listen))
		case taken:
			return nil, fmt.Errorf("sidecars %s and %s both listen on %s; give each an address that Envoy can reach, or listen on 0.0.0.0", other, s.Name, s.Listen)
		}
		listening[s.Listen], roster = s.Name, append(roster, entry{s.Name, s.Listen, s.Admin})
	}
	return roster, nil
}

// A fleet keeps asking the sidecars of a file how they are.
type fleet struct {
	log      *slog.Logger
	drain    time.Duration
	watchers sync.WaitGroup

	mu struct {
		sync.Mutex
		members map[entry]*member
	}
}

// A member is guarded by its fleet's mu.
type member struct {
	addr    netip.AddrPort
	fitness fitness
	// removedAt is set while it is not in the file.
	removedAt time.Time
	forget    context.CancelFunc
}

// offers returns the sidecars by the address on which they serve applications.
func (f *fleet) offers() map[netip.AddrPort]offer {
	f.mu.Lock()
	defer f.mu.Unlock()
	offers := make(map[netip.AddrPort]offer, len(f.mu.members))
	for e, m := range f.mu.members {
		o := offer{e.name, m.fitness}
		if !m.removedAt.IsZero() {
			o.fitness = min(o.fitness, leaving)
		}
		// A new entry can have the address of one that was removed.
		if m.addr.IsValid() && o.fitness >= offers[m.addr].fitness {
			offers[m.addr] = o
		}
	}
	return offers
}

// follow keeps to the last good roster of the file until ctx ends.
func (f *fleet) follow(ctx context.Context, reread func() ([]entry, error)) {
	var good []entry
	var reported string
	for sleep(ctx, rereadInterval) {
		if roster, err := reread(); err == nil {
			good, reported = roster, ""
		} else if err.Error() != reported {
			reported = err.Error()
			f.log.Warn("keeping the last good roster", "error", err)
		}
		if good != nil {
			f.enrol(ctx, good, time.Now())
		}
	}
}

// enrol makes the roster current, and returns once its new members have been asked.
// Those that it lacks are forgotten when they have drained, which moves their Envoys.
func (f *fleet) enrol(ctx context.Context, roster []entry, now time.Time) {
	var asked sync.WaitGroup
	defer asked.Wait()
	f.mu.Lock()
	defer f.mu.Unlock()
	members := make(map[entry]*member, len(roster))
	for _, e := range roster {
		m := f.mu.members[e]
		if m == nil {
			watching, forget := context.WithCancel(ctx)
			m = &member{forget: forget}
			asked.Add(1)
			f.watchers.Go(func() { f.watch(watching, e, m, sync.OnceFunc(asked.Done)) })
		}
		members[e], m.removedAt = m, time.Time{}
	}
	for e, m := range f.mu.members {
		if members[e] != nil {
			continue
		}
		if m.removedAt.IsZero() {
			m.removedAt = now
			f.log.Info("draining a sidecar that has left the file", "sidecar", e.name)
		}
		if now.Sub(m.removedAt) < f.drain {
			members[e] = m
		} else {
			m.forget()
		}
	}
	f.mu.members = members
}
