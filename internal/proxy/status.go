package proxy

import "github.com/portside-db/portside/internal/status"

func (n *node) status() status.Sidecar {
	e := n.era
	s := status.Sidecar{
		Name: n.cfg.Name, Deployment: n.cfg.Deployment, Mode: string(e.roster.Mode), Problem: text(n.ready()),
		Stopping: n.draining, Connections: n.listener.Clients(), FrontierLagSeconds: e.front.Lag().Seconds(),
	}
	for i, home := range e.homes {
		entry := &e.roster.Members[home]
		share := status.Share{Home: entry.Name, Shards: entry.Spell(), Problem: text(e.trouble(i))}
		if holder, claim := e.holder(i); holder >= 0 {
			share.Owner, share.Epoch = e.roster.Members[holder].Name, uint64(claim.Epoch)
		}
		if t := e.tenureOf(i); t != nil {
			stats := t.owner.Stats()
			share.Held = &status.Held{
				LeaseLeftSeconds: max(t.keeper.Until().Sub(n.loop.Now()), 0).Seconds(),
				WindowBytes:      stats.WindowBytes, WindowMaxBytes: n.cfg.Window.MaxBytes,
				PendingOperations: stats.Pending, PendingTransactions: stats.Transactions,
			}
		}
		s.Shares = append(s.Shares, share)
	}
	return s
}

func text(err error) string {
	if err == nil {
		return ""
	}
	return err.Error()
}
