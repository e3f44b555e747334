package cluster

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/portside-db/portside/internal/cql"
)

const (
	maxAttempts = 3
	maxWaiting  = 1 << 20
)

// call is a request on its way.
//
// Unless it is safe, it is written again only when the store has said that it did
// not run it. A write whose reply was lost may have happened, and may yet happen.
type call struct {
	cluster *Cluster
	session Session
	req     *cql.Request
	route   Route
	done    func(cql.Response, error)

	pool               *pool
	attempts, prepares int
	safe, mayHaveRun   bool
}

// Do sends req, which must stay as it is until done. It fills in the ids of the
// statements that are marked Prepared. A safe request is one that may run twice.
// The response belongs to done.
func (c *Cluster) Do(s Session, req *cql.Request, r Route, safe bool, done func(cql.Response, error)) {
	k := &call{cluster: c, session: s, req: req, route: r, safe: safe, done: done}
	c.waiting++
	switch n := c.Pick(r); {
	case c.waiting > maxWaiting:
		k.fail(fmt.Errorf("the store is not keeping up: %d requests are waiting for it", maxWaiting))
	case n == nil && r.Node != nil:
		k.fail(r.Node.unreachable())
	case n == nil:
		k.fail(c.noNode())
	default:
		c.prepared.fill(s.Keyspace, req)
		k.start(n)
	}
}

func (k *call) start(n *Node) {
	k.attempts++
	var err error
	if k.pool, err = k.cluster.pool(n, k.session); err != nil {
		k.fail(err)
		return
	}
	k.pool.submit(k)
}

func (k *call) write(cn *conn) {
	req := k.req
	if req.Opcode != cql.OpPrepare {
		for i := range req.Statements {
			if s := &req.Statements[i]; s.Prepared && s.ID == nil {
				k.prepare(s.Text)
				return
			}
		}
	}
	if req.Opcode == cql.OpQuery && req.Statements[0].Prepared {
		execute := *req
		execute.Opcode, req = cql.OpExecute, &execute
	}
	by := k.route.SendBy
	if !by.IsZero() && k.cluster.now().After(by) {
		k.fail(errors.New("it waited for a connection for longer than its owner's lease allows"))
		return
	}
	if cn.send(req, k); !by.IsZero() {
		cn.link.SendBy(by)
	}
}

func (k *call) prepare(text string) {
	if k.prepares++; k.prepares > maxAttempts*(len(k.req.Statements)+1) {
		k.sendAsText()
		return
	}
	k.pool.prepare(text, k)
}

// sendAsText is for a node whose cache is full, and drops a new statement at once.
func (k *call) sendAsText() {
	req := *k.req
	if req.Statements = slices.Clone(req.Statements); req.Opcode == cql.OpExecute {
		req.Opcode = cql.OpQuery
	}
	for i := range req.Statements {
		req.Statements[i].Prepared, req.Statements[i].ID = false, nil
	}
	k.req = &req
	k.pool.submit(k)
}

func (k *call) prepared(text string, id []byte) {
	for i := range k.req.Statements {
		if s := &k.req.Statements[i]; s.Prepared && s.Text == text {
			s.ID = id
		}
	}
	k.pool.submit(k)
}

func (k *call) receive(resp cql.Response) {
	switch code, _, failed := resp.Failure(); {
	case !failed:
		if k.req.Opcode == cql.OpPrepare {
			k.cluster.prepared.learn(k.session.Keyspace, k.req.Statements[0].Text, resp)
		}
	case code == cql.CodeUnprepared:
		if text, ours := k.forgotten(resp); ours {
			k.prepare(text)
			return
		}
	case code == cql.CodeOverloaded || code == cql.CodeBootstrapping || code == cql.CodeUnavailable:
		if n := k.cluster.pickExcept(k.route, k.pool.node); n != nil && k.safe && k.attempts < maxAttempts {
			k.start(n)
			return
		}
	}
	k.cluster.waiting--
	k.done(resp, nil)
}

// forgotten returns the statement that an UNPREPARED is about.
func (k *call) forgotten(resp cql.Response) (text string, ours bool) {
	r := cql.Reader{Rest: resp.Body}
	r.Int()
	r.ShortBytes()
	id := r.ShortBytes()
	i := slices.IndexFunc(k.req.Statements, func(s cql.Statement) bool {
		return s.Prepared && (s.ID == nil || bytes.Equal(s.ID, id))
	})
	if i < 0 {
		return "", false
	}
	return k.req.Statements[i].Text, true
}

func (k *call) refused(resp cql.Response) { k.receive(resp) }

func (k *call) lost(cause error) {
	k.mayHaveRun = true
	if k.safe && !errors.Is(cause, errTooSlow) {
		k.unsent(cause)
	} else {
		k.fail(cause)
	}
}

func (k *call) unsent(cause error) {
	n := k.cluster.pickExcept(k.route, k.pool.node)
	if n == nil {
		n = k.cluster.Pick(k.route)
	}
	if n == nil || k.attempts >= maxAttempts || k.cluster.stopped {
		k.fail(cause)
		return
	}
	k.start(n)
}

func (k *call) fail(err error) {
	if !k.mayHaveRun {
		err = notSent(err)
	}
	k.cluster.cfg.Loop.Defer(func() {
		k.cluster.waiting--
		k.done(cql.Response{}, err)
	})
}

func clone(resp cql.Response) cql.Response {
	resp.Body, resp.Warnings = bytes.Clone(resp.Body), slices.Clone(resp.Warnings)
	return resp
}
