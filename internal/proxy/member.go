package proxy

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/peer"
	"github.com/portside-db/portside/internal/proxy/route"
)

// member is a sidecar of the roster, as this one sees it.
type member struct {
	link route.Sidecar
	// client is nil for this sidecar itself.
	client *peer.Client
	beat   peer.Beat
	// ableSince is zero unless the member could take over a share.
	ableSince time.Time
	// refusal says why its clock cannot be followed.
	refusal error
}

// able reports whether the member is another sidecar that could take over a share now.
func (m *member) able() bool { return m.client != nil && m.beat.Able && !m.link.Quiet() }

// identity describes a sidecar, and all that another must agree on to talk to it.
func (e *era) identity(name string) string {
	return fmt.Sprintf("sidecar %s, deployment %s, %s", name, e.cfg.Deployment, e.roster)
}

func (e *era) link(i int) *member {
	m, entry := &member{}, e.roster.Members[i]
	if i == e.self {
		m.link = peer.NewLocal(e.loop, e.handle)
		return m
	}
	m.client = peer.NewClient(peer.ClientConfig{
		Loop: e.loop, Name: entry.Name, Addr: entry.Peer, Identity: e.identity(entry.Name), TLS: e.peerTLS, Timeout: e.cfg.Timeout, Log: e.log, Traffic: &e.peerBytes,
		Heartbeat: func(r protocol.Reply) error {
			beat, err := peer.DecodeBeat(r.Body, len(e.homes))
			if m.refusal = err; err == nil && e.roster.Mode != config.ModeSimple {
				m.refusal = e.clock.Hear(r.Clock)
			}
			e.hear(m, beat)
			return m.refusal
		},
		Lost: func() { e.hear(m, peer.Beat{}) },
	})
	m.link = m.client
	e.spawn(e.ctx, m.client.Run)
	return m
}

// hear takes note of what a member says of itself, and turns the routes accordingly.
func (e *era) hear(m *member, beat peer.Beat) {
	before := m.beat.Claims
	if m.beat = beat; !beat.Able {
		m.ableSince = time.Time{}
	} else if m.ableSince.IsZero() {
		m.ableSince = e.loop.Now()
	}
	if slices.Equal(before, beat.Claims) {
		return
	}
	for _, c := range slices.Concat(before, beat.Claims) {
		if e.claimed[c.Share] = true; m == e.members[e.homes[c.Share]] && !c.Lapsed {
			delete(e.handBacks, c.Share)
		}
		if holder, claim := e.holder(c.Share); holder < 0 {
			e.routes[c.Share].Point(route.Holder{}, false)
		} else {
			e.routes[c.Share].Point(route.Holder{Sidecar: e.members[holder].link, Epoch: claim.Epoch}, claim.Leaving)
		}
	}
}

func (e *era) hearSelf() {
	if e.self >= 0 {
		e.hear(e.members[e.self], e.beat())
	}
}

// holder returns the member with the latest claim to a share, or -1.
func (e *era) holder(share int) (holder int, latest peer.Claim) {
	holder = -1
	for i, m := range e.members {
		for _, c := range m.beat.Claims {
			if c.Share == share && c.Epoch > latest.Epoch {
				holder, latest = i, c
			}
		}
	}
	return holder, latest
}

// beat returns what this sidecar says of itself.
func (e *era) beat() peer.Beat {
	b := peer.Beat{Changing: e.board.Changing()}
	if e.self < 0 || e.ctx.Err() != nil {
		return b
	}
	b.Able = !e.draining && e.backend.Err() == nil
	for _, t := range e.tenures {
		if t.announced {
			b.Claims = append(b.Claims, t.claim())
		}
	}
	if own := slices.Index(e.homes, e.self); own >= 0 && (e.tenureOf(own) == nil || e.keepers[own].Ceiling() == 0) {
		b.Able = b.Able && e.keepers[own].Reachable()
		b.Trouble = cmp.Or(e.backend.Err(), e.keepers[own].Err(), errStarting).Error()
	}
	return b
}

// tried reports whether every link has connected, or has failed to.
func (e *era) tried() bool {
	return !slices.ContainsFunc(e.members, func(m *member) bool { return m.client != nil && !m.client.Tried() })
}

func (e *era) hearsOfChange() bool {
	return slices.ContainsFunc(e.members, func(m *member) bool { return m.client != nil && m.beat.Changing && !m.link.Quiet() })
}
