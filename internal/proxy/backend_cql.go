package proxy

import (
	"context"
	"crypto/tls"
	"time"

	"github.com/portside-db/portside/internal/adapters/scylla"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/cqlserver"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/proxy/intake"
	"github.com/portside-db/portside/internal/proxy/lease"
	"github.com/portside-db/portside/internal/proxy/roster"
)

// cqlBackend is also the shareStore of every share, since those have no state of their own.
type cqlBackend struct{ *scylla.Adapter }

func newCQLBackend(n *node, secure *tls.Config) cqlBackend {
	cfg := scylla.Config{
		Loop: n.loop, Clock: n.clock, Deployment: n.cfg.Deployment, Timeout: n.cfg.Timeout, Log: n.log,
		RejectUnguarded: n.cfg.RejectUnguarded, MaxImageBytes: n.cfg.Window.MaxImageBytes,
		OnSchemaChange: func(event []byte) {
			if n.listener != nil {
				cqlserver.Announce(n.listener, event)
			}
		},
	}
	for _, e := range n.cfg.Endpoints() {
		cfg.Contacts, cfg.User, cfg.Password = append(cfg.Contacts, e.Addr), e.User, e.Password
		if e.TLS {
			cfg.TLS = secure
		}
	}
	b := cqlBackend{scylla.New(cfg)}
	n.spawn(n.ctx, b.Run)
	return b
}

func (cqlBackend) ownWrites() protocol.OwnWrites { return nil }

func (b cqlBackend) listen(cfg intake.Config) *intake.Intake { return cqlserver.New(cfg, b.Adapter) }

func (b cqlBackend) adopt(r *roster.Roster, f *front.Front) {
	b.Adopt(scylla.Roster{
		Do: f.Do, OwnerOfRange: r.ShareOfShard(), Owners: len(r.Homes()), Simple: r.Mode == config.ModeSimple, Tables: r.Tables,
	})
}

func (b cqlBackend) open(context.Context, *roster.Roster, int, *lease.Keeper) shareStore {
	b.Fence()
	b.Audit()
	return b
}

func (cqlBackend) OpenedAt() time.Time { return time.Time{} }
func (cqlBackend) Tick()               {}
func (cqlBackend) Quiet() bool         { return true }
