package cluster

import (
	"maps"

	"github.com/portside-db/portside/internal/cql"
)

func (c *Cluster) event(body []byte) {
	r := cql.Reader{Rest: body}
	if r.Text() != "SCHEMA_CHANGE" {
		c.topologyChanged = true
		c.wakeControl()
		return
	}
	r.ShortBytes()
	r.ShortBytes()
	keyspace := r.Text()
	c.schema.stale[keyspace] = c.schema.want(keyspace)
	c.wakeControl()
	if c.cfg.OnSchemaChange != nil {
		c.cfg.OnSchemaChange(body)
	}
}

// missedEvents makes up for the events of the time without an event connection.
// A keyspace of which some event was heard gets only one more, for the whole of it.
func missedEvents(before, after map[string]*Keyspace, heard map[string]uint64) (bodies [][]byte) {
	announce := func(fields ...string) {
		body := cql.AppendText(nil, "SCHEMA_CHANGE")
		for _, field := range fields {
			body = cql.AppendText(body, field)
		}
		bodies = append(bodies, body)
	}
	for name := range before {
		if after[name] == nil {
			announce("DROPPED", "KEYSPACE", name)
		}
	}
	for name, ks := range after {
		old := before[name]
		switch {
		case old == ks:
			continue
		case heard[name] != 0:
			announce("UPDATED", "KEYSPACE", name)
			continue
		case old == nil:
			announce("CREATED", "KEYSPACE", name)
			old = &Keyspace{}
		case old.Quorum != ks.Quorum || !maps.Equal(old.Aggregates, ks.Aggregates):
			announce("UPDATED", "KEYSPACE", name)
		}
		for table := range old.Tables {
			if ks.Tables[table] == nil {
				announce("DROPPED", "TABLE", name, table)
			}
		}
		for table, now := range ks.Tables {
			if was := old.Tables[table]; was == nil {
				announce("CREATED", "TABLE", name, table)
			} else if was != now {
				announce("UPDATED", "TABLE", name, table)
			}
		}
	}
	return bodies
}
