package scylla

import (
	"fmt"
	"slices"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
)

// schemaIsFresh reports whether the tables of the request can be looked up now.
// If not, it dispatches the request again once they have been read.
func (x *exchange) schemaIsFresh() bool {
	for _, p := range x.texts {
		for _, s := range p.parts() {
			name := p.keyspaceOf(s)
			if name == "" || isSystem(name) || slices.Contains(x.reloaded, name) {
				continue
			}
			if ks, fresh := x.cluster.Keyspace(name); fresh && ks != nil && ks.Tables[s.Table] != nil {
				continue
			}
			if len(x.reloaded) == maxPrefixes {
				x.done(refusal(fmt.Sprintf("the request names unknown tables in more than %d keyspaces", maxPrefixes)))
				return false
			}
			x.reloaded = append(x.reloaded, name)
			x.cluster.Reload(name, func(err error) {
				if err != nil {
					x.done(Unavailable("cannot read the schema: " + err.Error()))
					return
				}
				x.dispatch()
			})
			return false
		}
	}
	return true
}

// lookUp returns the table of a read or write, or nil, and its keyspace.
func (a *Adapter) lookUp(p *parsed, s *statement.Statement) (*cluster.Table, *cluster.Keyspace) {
	if ks, _ := a.cluster.Keyspace(p.keyspaceOf(s)); ks != nil {
		return ks.Tables[s.Table], ks
	}
	return nil, nil
}

// leaveDroppedKeyspace sends statements that name their keyspace without the
// connection's, if that is gone: no new connection to the store could use it.
func (x *exchange) leaveDroppedKeyspace(texts ...*parsed) {
	if name := x.session.Keyspace; name == "" || isSystem(name) {
		return
	}
	if ks, fresh := x.cluster.Keyspace(x.session.Keyspace); ks != nil || !fresh {
		return
	}
	for _, p := range texts {
		if slices.ContainsFunc(p.parts(), func(s *statement.Statement) bool { return s.Keyspace == "" }) {
			return
		}
	}
	x.session.Keyspace = ""
}

// awaitSchemaBeforeAnswer holds back the news of a schema change until the real
// nodes agree. The driver sees only one, so it would not wait.
func (x *exchange) awaitSchemaBeforeAnswer() {
	done := x.done
	x.done = func(resp cql.Response) {
		if resp.Kind() == cql.KindSchemaChange {
			x.cluster.AwaitAgreement(func() { done(resp) })
		} else {
			done(resp)
		}
	}
}
