package cqltest

import (
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
	"github.com/portside-db/portside/internal/testserver/inprocess"
)

const (
	windowReads  = "portside_window_reads_total"
	orderedReads = `portside_reads_total{path="ordered"}`
)

// race has reads through a tapped front overtaken by writes through an owner.
type race struct {
	t              *testing.T
	owners         []inprocess.Sidecar
	g              *generator
	tap            *tap
	front          inprocess.Sidecar
	direct, writer user
}

func TestReadsThatWritesOvertake(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace := store.Keyspace(t, 1)
	g := newGenerator(*seed<<8, true)
	connect(t, store.Addr, keyspace, cql.V4).createTables(g.tables)
	cfg, tap := inprocess.CQLConfig(t, store.URL(), 3), &tap{t: t}
	owners, front := inprocess.StartRoster(t, cfg), tap.front(cfg)

	for _, c := range []struct {
		name   string
		rounds int
		round  func(*race) (changed bool)
	}{
		{"plain columns come from before-images", 200, (*race).plainRead},
		{"other reads are old or new", 120, (*race).computedRead},
		{"later pages keep the snapshot", 80, (*race).pagedRead},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := &race{t: t, owners: owners, g: g, tap: tap, front: front}
			changed := 0
			for i := 0; i < c.rounds && !t.Failed(); i++ {
				if i%10 == 0 {
					g.version = Pick[byte](g.Rand, cql.V3, cql.V4)
					r.direct, r.writer = connect(t, store.Addr, keyspace, g.version), connect(t, Pick(g.Rand, owners...).Addr(), keyspace, g.version)
					r.fill()
				}
				if c.round(r) {
					changed++
				}
			}
			t.Logf("writes changed the answer in %d of %d rounds", changed, c.rounds)
			if !t.Failed() && changed < c.rounds/8 {
				t.Error("too few writes met the reads")
			}
		})
	}
}

// fill moves to another partition and puts rows in and around it.
func (r *race) fill() {
	r.g.moveOn()
	text := r.g.insert
	if r.g.table.counters {
		text = r.g.update
	}
	for range 12 {
		r.writer.run(r.g.request(text))
	}
}

// reader returns a new connection, which has caught up with all writes so far.
func (r *race) reader() user { return connect(r.t, r.front.Addr(), r.direct.keyspace, r.g.version) }

func (r *race) write() (log string) {
	for range 1 + r.g.IntN(4) {
		req := r.g.write()
		log += "\nwrite: " + describe(req)
		if r.writer.run(req).failed {
			log += " (failed)"
		}
	}
	return log
}

// outcome is a read's answer, and the store's before and after the writes.
type outcome struct {
	got, before, after answer
	log                string
	// patched and ordered are by how much those counts rose.
	patched, ordered int
}

// overtake holds the read in the tap during the writes or, if it is to be
// between pages, makes them after the first page.
func (r *race) overtake(req *cql.Request, betweenPages bool) (o outcome, ran bool) {
	if o.before = r.direct.run(req); o.before.failed {
		return o, false
	}
	reader, reads := r.reader(), r.tap.reads.Load()
	defer reader.conn.Close()
	o.log = describe(req)
	if got := reader.run(req); !got.equal(o.before) || r.tap.reads.Load() == reads {
		r.t.Fatalf("at rest, with %d reads at owners: %s\ngot  %v\nwant %v", r.tap.reads.Load()-reads, o.log, got, o.before)
	}
	patched, ordered := inprocess.Total(r.t, windowReads, r.owners...), inprocess.Total(r.t, orderedReads, r.front)
	c := reader.begin(req)
	if betweenPages {
		c.send()
		if c.receive(); c.done {
			return o, false
		}
		o.log += r.write()
	} else {
		r.tap.hold(c.send, func() { o.log += r.write() })
		c.receive()
	}
	o.got, o.after = c.finish(), r.direct.run(req)
	o.patched, o.ordered = inprocess.Total(r.t, windowReads, r.owners...)-patched, inprocess.Total(r.t, orderedReads, r.front)-ordered
	return o, true
}

func (r *race) wantOld(o outcome) {
	if !o.got.equal(o.before) || o.ordered > 0 {
		r.t.Errorf("%s\n%v reads took the ordered path\ngot  %v\nwant %v\nnow  %v", o.log, o.ordered, o.got, o.before, o.after)
	}
}

func (r *race) plainRead() bool {
	o, ran := r.overtake(r.g.request(r.g.plainSelect), false)
	if !ran {
		return false
	}
	r.wantOld(o)
	changed := !o.after.equal(o.before)
	if changed && o.patched == 0 {
		r.t.Errorf("%s\nno read was counted as answered from the window", o.log)
	}
	return changed
}

func (r *race) computedRead() bool {
	req := r.g.request(r.g.computedSelect)
	// Pages of such a read may each move forward.
	req.PageSize = 0
	o, ran := r.overtake(req, false)
	if ran && !o.got.equal(o.before) && !o.got.equal(o.after) {
		r.t.Errorf("%s\ngot  %v\nwant %v\nor   %v", o.log, o.got, o.before, o.after)
	}
	return ran && !o.after.equal(o.before)
}

func (r *race) pagedRead() bool {
	req := r.g.request(r.g.plainSelect)
	req.PageSize = 1 + r.g.IntN(2)
	o, ran := r.overtake(req, true)
	if ran {
		r.wantOld(o)
	}
	return ran && !o.after.equal(o.before)
}
