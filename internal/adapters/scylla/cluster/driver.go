package cluster

import (
	"context"
	"errors"
	"log/slog"
	"net"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/cql"
)

func (ct *control) openSession(ctx context.Context, authenticator string) (*gocql.Session, error) {
	c := ct.cluster
	cfg := gocql.NewCluster(ct.addr)
	cfg.ProtoVersion, cfg.NumConns, cfg.Consistency = cql.V4, 1, gocql.One
	cfg.Timeout, cfg.ConnectTimeout = c.patience, c.patience
	cfg.DisableInitialHostLookup, cfg.DisableSkipMetadata = true, true
	cfg.ReconnectInterval, cfg.WriteCoalesceWaitTime = 0, 0
	cfg.Events.DisableNodeStatusEvents, cfg.Events.DisableTopologyEvents, cfg.Events.DisableSchemaEvents = true, true, true
	cfg.ReconnectionPolicy = &gocql.ConstantReconnectionPolicy{MaxRetries: 1}
	cfg.Dialer = pinnedDialer{ctx, ct.addr, c}
	cfg.Logger = slog.NewLogLogger(c.cfg.Log.Handler(), slog.LevelDebug)
	if authenticator != "" {
		cfg.Authenticator = gocql.PasswordAuthenticator{
			Username: c.cfg.User, Password: c.cfg.Password, AllowedAuthenticators: []string{authenticator},
		}
	}
	return cfg.CreateSession()
}

// pinnedDialer keeps the driver on one node, and ends its connections with life.
type pinnedDialer struct {
	life    context.Context
	addr    string
	cluster *Cluster
}

func (d pinnedDialer) DialContext(context.Context, string, string) (net.Conn, error) {
	nc, err := d.cluster.connect(d.life, d.addr)
	if err == nil {
		context.AfterFunc(d.life, func() { _ = nc.Close() })
	}
	return nc, err
}

// scan calls row each time it has filled dest.
func scan(q *gocql.Query, row func(), dest ...any) error {
	iter := q.Iter()
	for iter.Scan(dest...) {
		row()
	}
	return iter.Close()
}

// noSuchTable reports whether a query failed for a system table that this store lacks.
func noSuchTable(err error) bool {
	var refusal gocql.RequestError
	return errors.As(err, &refusal) && (refusal.Code() == cql.CodeInvalid || refusal.Code() == cql.CodeUnauthorized)
}
