package cluster

import (
	"bytes"

	"github.com/portside-db/portside/internal/cql"
)

const (
	maxPrepared      = 16 << 10
	maxPreparedBytes = 32 << 20
)

type preparedKey struct{ keyspace, text string }

// preparedIDs remembers the ids that the store gave. Roles share them, as the
// store checks permissions when a statement runs.
type preparedIDs struct {
	ids       map[preparedKey][]byte
	textBytes int
}

func (p *preparedIDs) fill(keyspace string, req *cql.Request) {
	for i := range req.Statements {
		if s := &req.Statements[i]; s.Prepared {
			s.ID = p.ids[preparedKey{keyspace, s.Text}]
		}
	}
}

// learn returns the id in a reply to PREPARE, or nil if there is none.
func (p *preparedIDs) learn(keyspace, text string, resp cql.Response) []byte {
	id, _, err := cql.CutPrepared(resp.Body)
	if err != nil || resp.Opcode != cql.OpResult {
		return nil
	}
	key := preparedKey{keyspace, text}
	if _, known := p.ids[key]; !known {
		p.textBytes += len(text)
		for victim := range p.ids {
			if len(p.ids) < maxPrepared && p.textBytes <= maxPreparedBytes {
				break
			}
			p.textBytes -= len(victim.text)
			delete(p.ids, victim)
		}
	}
	id = bytes.Clone(id)
	p.ids[key] = id
	return id
}

// preparation is a PREPARE, shared by all the calls in a pool that need it.
type preparation struct {
	pool  *pool
	text  string
	calls []*call
}

func (p *pool) prepare(text string, k *call) {
	if running := p.preparing[text]; running != nil {
		running.calls = append(running.calls, k)
		return
	}
	started := &preparation{pool: p, text: text, calls: []*call{k}}
	p.preparing[text] = started
	p.submit(started)
}

func (p *preparation) write(cn *conn) {
	cn.send(&cql.Request{Opcode: cql.OpPrepare, Statements: []cql.Statement{{Text: p.text}}}, p)
}

func (p *preparation) receive(resp cql.Response) {
	delete(p.pool.preparing, p.text)
	id := p.pool.cluster.prepared.learn(p.pool.session.Keyspace, p.text, resp)
	for _, k := range p.calls {
		switch {
		case id != nil:
			k.prepared(p.text, id)
		case resp.Opcode == cql.OpError:
			k.refused(clone(resp))
		default:
			k.fail(cql.ErrMalformed)
		}
	}
}

func (p *preparation) refused(resp cql.Response) { p.receive(resp) }

func (p *preparation) lost(cause error) { p.unsent(cause) }

func (p *preparation) unsent(cause error) {
	delete(p.pool.preparing, p.text)
	for _, k := range p.calls {
		k.unsent(cause)
	}
}
