package redis

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/loop"
)

// catalogLife is how soon a store's upgrade is noticed.
const catalogLife = 5 * time.Minute

var errNoCatalogYet = errors.New("it has not been asked yet")

// Commands keeps the store's catalog. Apart from Run, it is used on the loop.
type Commands struct {
	loop    *loop.Loop
	layout  *Layout
	timeout time.Duration

	catalog catalog.Catalog
	err     error
}

// NewCommands returns a catalog that is empty until Run has read it.
func NewCommands(lp *loop.Loop, layout *Layout, timeout time.Duration) *Commands {
	return &Commands{loop: lp, layout: layout, timeout: timeout, err: errNoCatalogYet}
}

// Run reads the catalog from the first store that answers, and again from time to time, until ctx ends.
func (c *Commands) Run(ctx context.Context) {
	loop.Redial(ctx, func() (<-chan struct{}, error) {
		found, err := c.fetch(ctx)
		if err != nil {
			return nil, err
		}
		old := make(chan struct{})
		time.AfterFunc(catalogLife, func() { close(old) })
		c.loop.Call(func() { c.catalog, c.err = found, nil })
		return old, nil
	}, func(err error) {
		c.loop.Call(func() {
			if c.catalog == nil {
				c.err = err
			}
		})
	})
}

func (c *Commands) fetch(ctx context.Context) (_ catalog.Catalog, failure error) {
	for _, at := range c.layout.Endpoints {
		conn, err := at.Dial(ctx, c.timeout/5)
		var reply []byte
		if err == nil {
			reply, err = conn.Ask("COMMAND")
			conn.Close()
		}
		if err == nil {
			return catalog.Parse(reply), nil
		}
		if failure == nil {
			failure = fmt.Errorf("shard %s is unreachable: %w", at.Addr, err)
		}
	}
	return nil, failure
}

// Tried reports whether the catalog has been read, or has failed to be.
func (c *Commands) Tried() bool { return !errors.Is(c.err, errNoCatalogYet) }

// Err reports why there is no catalog, or nil.
func (c *Commands) Err() error {
	if c.err == nil {
		return nil
	}
	return fmt.Errorf("the store's commands are not known: %w", c.err)
}
