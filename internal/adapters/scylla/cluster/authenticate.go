package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/portside-db/portside/internal/cql"
)

const (
	maxLogins        = 8
	maxLoginsWaiting = 4096
)

// Authenticator returns the class that the store names when it asks for a login,
// or "" if it asks for none.
func (c *Cluster) Authenticator() string { return c.authenticator }

// Authenticate gives done the store's AUTH_SUCCESS or ERROR. It always uses a new
// connection: a pooled one would go on vouching for a password that has changed.
func (c *Cluster) Authenticate(version byte, token string, done func(cql.Response, error)) {
	var err error
	first := c.Pick(Route{})
	switch {
	case first == nil || c.stopped:
		err = c.noNode()
	case c.loginsWaiting >= maxLoginsWaiting:
		err = fmt.Errorf("%d logins are waiting for the store, which is the limit", maxLoginsWaiting)
	}
	if err != nil {
		c.cfg.Loop.Defer(func() { done(cql.Response{}, notSent(err)) })
		return
	}
	nodes := []*Node{first}
	if second := c.pickExcept(Route{}, first); second != nil {
		nodes = append(nodes, second)
	}
	c.loginsWaiting++
	c.workers.Go(func() {
		resp, err := c.login(nodes, Session{Version: version, Token: token})
		c.cfg.Loop.Call(func() {
			c.loginsWaiting--
			done(resp, err)
		})
	})
}

func (c *Cluster) login(nodes []*Node, s Session) (cql.Response, error) {
	turn, cancel := context.WithTimeout(c.ctx, c.patience)
	defer cancel()
	select {
	case c.logins <- struct{}{}:
		defer func() { <-c.logins }()
	case <-turn.Done():
		return cql.Response{}, notSent(errors.New("the store is not keeping up with logins"))
	}
	var failure error
	for _, n := range nodes {
		nc, g, err := c.dial(c.ctx, n.addr, s, nil)
		if no := (*refusalError)(nil); errors.As(err, &no) {
			return no.response, nil
		}
		if failure = err; err != nil {
			continue
		}
		_ = nc.Close()
		if g.authenticator == "" {
			g.success = cql.Response{Opcode: cql.OpAuthSuccess, Body: cql.AppendValue(nil, nil)}
		}
		return g.success, nil
	}
	return cql.Response{}, fmt.Errorf("cannot ask the store about a login: %w", withoutAddress(failure))
}
