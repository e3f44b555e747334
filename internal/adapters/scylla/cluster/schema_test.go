package cluster

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
)

func (h *harness) eventsAbout(keyspace string) string {
	return on(h, func() (all string) {
		for _, body := range h.heard {
			r := cql.Reader{Rest: body}
			if _, change, target := r.Text(), r.Text(), r.Text(); r.Text() == keyspace {
				all += strings.TrimSpace(change+" "+target+" "+r.Text()) + ";"
			}
		}
		return all
	})
}

func TestSchemaFollowsTheStore(t *testing.T) {
	server := testserver.Cassandra(t)
	name := server.Keyspace(t, 1)
	h := connect(t, Config{Contacts: []string{server.Addr}})
	h.exec("CREATE TYPE "+name+".point (x int, y int)",
		"CREATE TABLE "+name+`.t (b int, "A" text, d int, c frozen<point>, z int STATIC, v list<int>, PRIMARY KEY ((b, "A"), d, c))
			WITH CLUSTERING ORDER BY (d DESC, c ASC)`,
		"CREATE TABLE "+name+".hits (k int PRIMARY KEY, n counter)")
	h.agree()

	before := h.keyspace(name)
	table, got := before.Tables["t"], ""
	for _, c := range table.Columns {
		got += fmt.Sprintf("%s:%d:%d:%t ", c.Name, c.Kind, c.position, c.Descending)
	}
	if want := "b:0:0:false A:0:1:false d:1:0:true c:1:1:false z:2:-1:false v:3:-1:false "; got != want {
		t.Errorf("columns are %q, want %q", got, want)
	}
	if len(table.PartitionKey) != 2 || len(table.Clustering) != 2 || !table.HasStatic || table.Counters || table.View || table.Masked ||
		!table.ByName["c"].Type.Ordered() || !table.ByName["v"].Type.MultiCell() || !before.Tables["hits"].Counters {
		t.Errorf("tables are %+v and %+v", table, before.Tables["hits"])
	}

	h.exec("ALTER TABLE " + name + ".t ADD w int")
	h.await("the new column", func() bool { ks, fresh := h.Keyspace(name); return fresh && ks.Tables["t"].ByName["w"] != nil })
	if table.ByName["w"] != nil || h.keyspace(name).Tables["hits"] != before.Tables["hits"] {
		t.Error("a load changed an old table, or replaced one that is as it was")
	}
	if events := h.eventsAbout(name); strings.Count(events, "CREATED TABLE t;") != 1 || strings.Count(events, "UPDATED TABLE t;") != 1 {
		t.Errorf("events are %q", events)
	}

	h.exec("DROP KEYSPACE " + name)
	for _, absent := range []string{name, "", "\xff", strings.Repeat("k", 70000)} {
		if err := h.reload(absent); err != nil || h.keyspace(absent) != nil {
			t.Errorf("reloading %.20q gave %v, %v", absent, h.keyspace(absent), err)
		}
	}
	if h.keyspace("system") == nil || on(h, h.CQLVersion) == "" || on(h, h.Authenticator) != "" {
		t.Error("the other keyspaces, the CQL version or the authenticator are wrong")
	}
}

func TestViewsMasksAndAggregatesAreKnown(t *testing.T) {
	server := testserver.Cassandra(t)
	if server.Scylla {
		t.Skip("Java functions and masks are Cassandra's")
	}
	name := server.Keyspace(t, 1)
	h := connect(t, Config{Contacts: []string{server.Addr}})
	h.exec("CREATE TABLE "+name+".t (k int PRIMARY KEY, v int, secret text MASKED WITH DEFAULT)",
		"CREATE MATERIALIZED VIEW "+name+".by_v AS SELECT k, v FROM t WHERE k IS NOT NULL AND v IS NOT NULL PRIMARY KEY (v, k)",
		"CREATE FUNCTION "+name+".plus(a int, b int) RETURNS NULL ON NULL INPUT RETURNS int LANGUAGE java AS 'return a + b;'",
		"CREATE AGGREGATE "+name+".total(int) SFUNC plus STYPE int INITCOND 0")
	if err := h.reload(name); err != nil {
		t.Fatal(err)
	}
	ks := h.keyspace(name)
	if view := ks.Tables["by_v"]; !ks.Tables["t"].Masked || !view.View || view.PartitionKey[0].Name != "v" || !ks.Aggregates["total"] || ks.Aggregates["plus"] {
		t.Errorf("got %+v, %+v, %v", ks.Tables["t"], view, ks.Aggregates)
	}
}

func TestEventDuringALoadOutlastsIt(t *testing.T) {
	c := New(Config{})
	s := &c.schema
	c.setSchema(s.nextLoad(), map[string]*Keyspace{"a": {}, "b": {}})
	event := cql.AppendTextList(nil, "SCHEMA_CHANGE", "UPDATED", "KEYSPACE", "a")[2:]

	c.event(event)
	first := s.nextLoad()
	c.event(event)
	c.setSchema(first, map[string]*Keyspace{"a": {Quorum: 1}})
	if s.stale["a"] == 0 || s.stale["b"] != 0 {
		t.Errorf("stale are %v, want a alone", s.stale)
	}
	c.setSchema(s.nextLoad(), map[string]*Keyspace{"a": {Quorum: 2}})
	if next := s.nextLoad(); len(s.stale) != 0 || next.all || len(next.names) != 0 || s.keyspaces["a"].Quorum != 2 || s.keyspaces["b"] == nil {
		t.Errorf("after the second load: %+v", s)
	}
}

func TestQuorumCountsLocalReplicas(t *testing.T) {
	for want, replication := range map[int]map[string]string{
		1: {"class": "LocalStrategy"},
		2: {"class": "NetworkTopologyStrategy", "here": "3/1", "there": "7"},
		3: {"class": "SimpleStrategy", "replication_factor": "4"},
	} {
		if got := quorum(replication, "here"); got != want {
			t.Errorf("%v: got %d, want %d", replication, got, want)
		}
	}
}
