package cluster

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/loop"
)

const (
	pollInterval   = 5 * time.Second
	warnInterval   = time.Minute
	reconnectPause = 200 * time.Millisecond
)

// control reads the topology and the schema, off the loop.
//
// It reads them from the one node whose events it hears, and registers before it
// reads. A node announces a change only when it has applied it, so a load that
// starts after an event has that change. A load from any other node might not.
type control struct {
	cluster    *Cluster
	dataCenter string

	addr    string
	session *gocql.Session
	// loadedVersion is the node's schema version before the last full load.
	loadedVersion string
}

func (ct *control) run(ctx context.Context) {
	c := ct.cluster
	for ctx.Err() == nil {
		var addrs []string
		if !c.cfg.Loop.Call(func() { addrs = c.candidates(ct.addr) }) {
			return
		}
		var failure error
		for _, addr := range addrs {
			served, err := ct.follow(ctx, addr)
			if served || failure == nil {
				failure = fmt.Errorf("%s: %w", addr, err)
			}
			if served || ctx.Err() != nil {
				break
			}
		}
		if failure == nil {
			failure = errors.New("no contact point is configured")
		}
		if ctx.Err() == nil {
			c.cfg.Loop.Call(func() { c.controlFailed(failure) })
		}
		select {
		case <-time.After(reconnectPause):
		case <-ctx.Done():
		}
	}
}

// candidates puts the nodes that are up first, except the one that has just failed us.
func (c *Cluster) candidates(failed string) []string {
	var up, rest []string
	for _, n := range c.nodes {
		if n.up() && n.addr != failed {
			up = append(up, n.addr)
		} else if !slices.Contains(c.cfg.Contacts, n.addr) {
			rest = append(rest, n.addr)
		}
	}
	return slices.Concat(up, c.cfg.Contacts, rest)
}

func (c *Cluster) controlFailed(err error) {
	if !c.stopped && (c.controlErr == nil || !c.now().Before(c.nextWarning)) {
		c.nextWarning = c.now().Add(warnInterval)
		c.cfg.Log.Warn("cannot follow the store's nodes and schema", "error", err)
	}
	var (
		no        *refusalError
		op        *net.OpError
		untrusted *tls.CertificateVerificationError
	)
	switch c.tried = true; {
	case errors.As(err, &no):
		c.controlErr = no
	case errors.As(err, &untrusted):
		c.controlErr = withoutAddress(untrusted)
	case errors.As(err, &op):
		c.controlErr = withoutAddress(op)
	default: // The driver's errors may have an address anywhere.
		c.controlErr = errors.New("a node did not answer as it should; the sidecar's log has more")
	}
}

// follow uses one node until that fails, and reports whether it was of any use.
func (ct *control) follow(ctx context.Context, addr string) (served bool, err error) {
	c := ct.cluster
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	nc, g, err := c.dial(ctx, addr, c.own, []string{"SCHEMA_CHANGE", "TOPOLOGY_CHANGE", "STATUS_CHANGE"})
	if err != nil {
		return false, err
	}
	ct.addr = nc.RemoteAddr().String()
	var events *conn
	err = c.attach(nc, cql.V4, func(cn *conn) {
		cn.onEvent, cn.onClose, events = c.event, cancel, cn
		c.events, c.schema.complete, c.authenticator = cn, false, g.authenticator
	})
	if err != nil {
		return false, err
	}
	defer c.cfg.Loop.Call(func() { events.link.Close(errRetired) })
	if ct.session, err = ct.openSession(ctx, g.authenticator); err != nil {
		return false, err
	}
	defer ct.session.Close()

	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	for polling := true; ; served = true {
		if err := ct.refresh(ctx, polling); ctx.Err() != nil {
			return served, context.Cause(ctx)
		} else if err != nil {
			return served, err
		}
		select {
		case <-poll.C:
			polling = true
		case <-c.wake:
			polling = false
		case <-ctx.Done():
		}
	}
}

func (ct *control) refresh(ctx context.Context, polling bool) error {
	c := ct.cluster
	var ld load
	if !c.cfg.Loop.Call(func() {
		polling, c.topologyChanged = polling || c.topologyChanged, false
		ld = c.schema.nextLoad()
	}) {
		return loop.ErrStopped
	}
	if polling || ld.all {
		t, err := ct.readTopology(ctx)
		if err != nil {
			return fmt.Errorf("read the topology: %w", err)
		}
		c.cfg.Loop.Call(func() { c.setTopology(t) })
		// ScyllaDB announces no change to functions and aggregates.
		ld.all = ld.all || t.schemaVersion != ct.loadedVersion
		ct.loadedVersion = t.schemaVersion
	}
	if !ld.all && len(ld.names) == 0 {
		return nil
	}
	keyspaces, err := ct.readSchema(ctx, ld)
	if err != nil {
		return fmt.Errorf("read the schema: %w", err)
	}
	c.cfg.Loop.Call(func() {
		c.tried, c.controlErr = true, nil
		c.setSchema(ld, keyspaces)
	})
	return nil
}

func (c *Cluster) wakeControl() {
	select {
	case c.wake <- struct{}{}:
	default:
	}
}
