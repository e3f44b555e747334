package xds

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/status"
)

const (
	probeInterval = 250 * time.Millisecond
	probeTimeout  = 2 * time.Second
	// maxMisses in a row make a sidecar gone: within a second if it is dead, and in about a lease if it hangs.
	maxMisses = 2
	// stopGrace is how long a stopping sidecar keeps its Envoys. It accepts nothing, and their new connections cannot wait for ever.
	stopGrace = 2 * time.Second
)

// A record turns a sidecar's probes into its fitness.
type record struct {
	// misses counts those in a row after each of which another sidecar answered. The second
	// lies between two such answers, so a fault of the control plane's own cannot explain it.
	misses        int
	stoppingSince time.Time
}

func (r *record) judge(found fitness, anotherAnswers func() bool, now time.Time) fitness {
	if found != leaving {
		r.stoppingSince = time.Time{}
	} else if r.stoppingSince = cmp.Or(r.stoppingSince, now); now.Sub(r.stoppingSince) >= stopGrace {
		found = gone
	}
	switch {
	case found == gone:
		r.misses = maxMisses
	case found != silent:
		r.misses = 0
	case r.misses == maxMisses:
	case anotherAnswers():
		r.misses++
	default:
		r.misses = 0
	}
	if r.misses == maxMisses {
		return gone
	}
	return found
}

// watch keeps a member up to date until ctx ends. It calls asked after each probe.
func (f *fleet) watch(ctx context.Context, e entry, m *member, asked func()) {
	defer asked()
	var (
		addr     netip.AddrPort
		history  record
		reported string
	)
	for {
		var problem string
		state := silent
		if addr, problem = locate(ctx, e.listen, addr); addr.IsValid() {
			state, problem = probe(ctx, e)
		}
		state = history.judge(state, func() bool { return f.anotherAnswers(ctx, e) }, time.Now())
		if ctx.Err() != nil {
			return
		}
		f.mu.Lock()
		m.addr, m.fitness = addr, state
		f.mu.Unlock()
		asked()
		if reported != state.String() {
			reported = state.String()
			f.log.Info("a sidecar is "+reported, "sidecar", e.name, "problem", problem)
		}
		sleep(ctx, probeInterval)
	}
}

// anotherAnswers asks one other sidecar that was serving when last asked.
func (f *fleet) anotherAnswers(ctx context.Context, other entry) bool {
	var witness entry
	f.mu.Lock()
	for e, m := range f.mu.members {
		if e != other && m.fitness >= partial {
			witness = e
			break
		}
	}
	f.mu.Unlock()
	if witness == (entry{}) {
		return false
	}
	state, _ := probe(ctx, witness)
	return state != silent
}

// locate looks up an address, since Envoy takes no names as endpoints. It keeps
// the known one while the name still has that, and when the lookup fails.
func locate(ctx context.Context, listen string, known netip.AddrPort) (addr netip.AddrPort, problem string) {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	host, port := splitAddr(listen)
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
	return netip.AddrPortFrom(slices.MinFunc(ips, netip.Addr.Compare), port), ""
}

func probe(ctx context.Context, e entry) (state fitness, problem string) {
	answers := []status.Answer{{Name: e.name, Admin: e.admin}}
	status.Ask(ctx, answers, probeTimeout)
	view := answers[0].Status
	if view == nil {
		return silent, answers[0].Error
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
