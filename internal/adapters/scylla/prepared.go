package scylla

import (
	"hash/crc32"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
)

const (
	// maxTold bounds what a connection remembers. Forgetting costs a PREPARE.
	maxTold = 4096
	// maxPreparedBytes bounds the text of a statement that is kept.
	maxPreparedBytes = 1 << 20
)

// prepared is a statement that clients hold an id for.
type prepared struct {
	*parsed
	// revision is that of its table when it was first prepared.
	revision uint32
}

// revisions counts the changes to keyspaces and tables, by hash of their prefix.
type revisions [1024]uint32

func (r *revisions) counter(keyspace, table string) *uint32 {
	return &r[crc32.ChecksumIEEE(prefixOf(keyspace, table))%uint32(len(r))]
}

func (r *revisions) note(event []byte) {
	e := cql.Reader{Rest: event}
	_, change, target, keyspace, table := e.Text(), e.Text(), e.Text(), e.Text(), e.Text()
	if target != "TABLE" {
		table = ""
	}
	if change != "CREATED" {
		*r.counter(keyspace, table)++
	}
}

// of returns a number that changes whenever the columns of a SELECT may have.
func (r *revisions) of(p *parsed) uint32 {
	if p.stmt == nil || p.stmt.Kind != statement.Select {
		return 0
	}
	return *r.counter(p.keyspaceOf(p.stmt), "") + *r.counter(p.keyspaceOf(p.stmt), p.stmt.Table)
}

// prepare lets the store judge and describe the statement, under an id of ours.
func (x *exchange) prepare() {
	p := x.parse(source{x.session.Keyspace, x.req.Statements[0].Text}, true)
	revision := x.revisions.of(p)
	x.leaveDroppedKeyspace(p)
	x.forward(true, func(resp cql.Response) {
		if _, metadata, err := cql.CutPrepared(resp.Body); err == nil && resp.Opcode == cql.OpResult {
			id := p.id()
			if known, ok := x.prepared.get(id); !ok {
				x.prepared.put(id, prepared{p, revision})
			} else if known.revision != revision {
				x.conn.tell(id, revision)
			}
			resp.Body = append(cql.AppendText(cql.AppendInt(nil, cql.KindPrepared), id[:]), metadata...)
		}
		x.done(resp)
	})
}

// findPrepared returns nil if the client has to prepare the statement again.
//
// Drivers decode rows by the columns that they got from PREPARE. Once the table
// has changed, each connection is therefore sent back to PREPARE once, and rows
// come with their metadata. All clients share the id, so once in all would not do.
func (x *exchange) findPrepared(given []byte) *parsed {
	if len(given) != idBytes {
		return nil
	}
	id := [idBytes]byte(given)
	known, ok := x.prepared.get(id)
	if !ok {
		return nil
	}
	if revision := x.revisions.of(known.parsed); revision != known.revision {
		if x.req.SkipMetadata = false; x.conn.told[id] != revision {
			x.conn.tell(id, revision)
			return nil
		}
	}
	return known.parsed
}

func (c *Connection) tell(id [idBytes]byte, revision uint32) {
	if c.told == nil || len(c.told) >= maxTold {
		c.told = map[[idBytes]byte]uint32{}
	}
	c.told[id] = revision
}
