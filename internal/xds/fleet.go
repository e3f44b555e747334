package xds

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/status"
)

const (
	rereadInterval = time.Second
	probeInterval  = 250 * time.Millisecond
	probeTimeout   = 2 * time.Second
	// maxMisses in a row make a sidecar gone: within a second if it is dead, and in about a lease if it hangs.
	maxMisses = 2
)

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
func (f *fleet) follow(ctx context.Context, load func() (config.Config, error)) {
	var good []entry
	var reported string
	for sleep(ctx, rereadInterval) {
		var roster []entry
		cfg, err := load()
		if err == nil {
			roster, err = rosterOf(cfg)
		}
		if err == nil {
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

func (f *fleet) watch(ctx context.Context, e entry, m *member, asked func()) {
	defer asked()
	var addr netip.AddrPort
	reported := ""
	for misses := 0; ; {
		var state fitness
		var problem string
		if addr, problem = locate(ctx, e.listen, addr); addr.IsValid() {
			state, problem = probe(ctx, e)
		}
		if misses++; state != gone {
			misses = 0
		}
		if ctx.Err() == nil && (misses == 0 || misses >= maxMisses) {
			f.mu.Lock()
			m.addr, m.fitness = addr, state
			f.mu.Unlock()
			asked()
			if reported != state.String() {
				reported = state.String()
				f.log.Info("a sidecar is "+reported, "sidecar", e.name, "problem", problem)
			}
		}
		if !sleep(ctx, probeInterval) {
			return
		}
	}
}

// locate looks up an address, since Envoy takes no names as endpoints. It keeps
// the known one while the name still has that, and when the lookup fails.
func locate(ctx context.Context, listen string, known netip.AddrPort) (addr netip.AddrPort, problem string) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	host, portText, _ := net.SplitHostPort(listen)
	port, _ := strconv.ParseUint(portText, 10, 16)
	ips, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return known, err.Error()
	}
	for i := range ips {
		ips[i] = ips[i].Unmap()
	}
	if slices.Contains(ips, known.Addr()) {
		return known, ""
	}
	// A sidecar binds a name's IPv4 address if it has one, and those sort first.
	return netip.AddrPortFrom(slices.MinFunc(ips, netip.Addr.Compare), uint16(port)), ""
}

func probe(ctx context.Context, e entry) (state fitness, problem string) {
	answers := []status.Answer{{Name: e.name, Admin: e.admin}}
	status.Ask(ctx, answers, probeTimeout)
	view := answers[0].Status
	if view == nil {
		return gone, answers[0].Error
	}
	return fitnessOf(view), view.Problem
}

func fitnessOf(view *status.Sidecar) fitness {
	switch {
	case view.Stopping && view.Connections == 0:
		return gone
	case view.Stopping:
		return leaving
	case view.Problem == "":
		return ready
	case slices.ContainsFunc(view.Shares, status.Share.Served):
		return partial
	}
	return unable
}
