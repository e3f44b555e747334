package cluster

import (
	"slices"
	"time"

	"github.com/portside-db/portside/internal/cql"
)

const maxAgreements = 1024

// agreement is a wait for the nodes to have the same schema. It asks each of them,
// as what one node knows of the others lags by a round of gossip.
type agreement struct {
	deadline time.Time
	done     func()

	asking   int
	versions map[string]bool
}

// AwaitAgreement calls done when the nodes that are up agree on the schema, or have
// had their time to, and our copy has been reloaded.
func (c *Cluster) AwaitAgreement(done func()) {
	a := &agreement{deadline: c.now().Add(c.patience), done: done}
	if c.stopped || len(c.agreements) >= maxAgreements {
		c.agreed(a)
		return
	}
	c.agreements = append(c.agreements, a)
	c.askVersions(a)
}

func (c *Cluster) pollAgreements() {
	for _, a := range slices.Clone(c.agreements) {
		switch {
		case c.stopped:
			c.agreed(a)
		case c.now().After(a.deadline):
			c.cfg.Log.Warn("the nodes do not agree on the schema", "waited", c.patience)
			c.agreed(a)
		case a.asking == 0:
			c.askVersions(a)
		}
	}
}

func (c *Cluster) askVersions(a *agreement) {
	req := &cql.Request{
		Opcode: cql.OpQuery, Consistency: cql.One,
		Statements: []cql.Statement{{Text: "SELECT schema_version FROM system.local WHERE key = 'local'"}},
	}
	a.versions = map[string]bool{}
	for _, n := range c.nodes {
		if !n.up() {
			continue
		}
		a.asking++
		c.Do(c.own, req, Route{Node: n}, true, func(resp cql.Response, _ error) {
			version := ""
			if rows, err := cql.ParseRows(resp.Body); err == nil && resp.Opcode == cql.OpResult && len(rows.Rows) == 1 {
				version = string(rows.Rows[0].Cell(0))
			}
			a.versions[version] = true
			if a.asking--; a.asking == 0 && len(a.versions) == 1 && version != "" && slices.Contains(c.agreements, a) {
				c.agreed(a)
			}
		})
	}
}

func (c *Cluster) agreed(a *agreement) {
	c.agreements = slices.DeleteFunc(c.agreements, func(other *agreement) bool { return other == a })
	c.awaitLoad(c.schema.wantAll(), func(error) { a.done() })
}
