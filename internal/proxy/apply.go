package proxy

import (
	"cmp"
	"context"
	"log/slog"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy/lease"
	"github.com/portside-db/portside/internal/proxy/roster"
)

// Apply puts the mode, roster and tables of a resolved configuration in force. Running
// sidecars pause briefly and follow. If ctx ends after the change has been announced, they finish it.
func Apply(ctx context.Context, cfg config.Config, log *slog.Logger) error {
	r, err := roster.New(&cfg)
	if err != nil {
		return err
	}
	s := &Sidecar{log: log}
	if err := s.start(&cfg); err != nil {
		return err
	}
	defer s.stop()
	n := s.node
	s.loop.Call(func() {
		n.board = lease.NewBoard(&n.leases, r, true)
		s.loop.OnTick(func() {
			if n.backend.Tried() {
				n.board.Tick(true)
			}
		})
	})
	ctx, giveUp := context.WithCancel(ctx)
	defer giveUp()
	var stuck error
	err = s.await(ctx, func() error {
		if stuck = n.board.Stuck(); stuck != nil {
			giveUp()
		}
		return n.board.Err()
	})
	return cmp.Or(stuck, err)
}
