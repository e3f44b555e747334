package drivertest

import (
	"errors"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/testserver"
)

const driverTimeout = time.Minute

// hostLog is a host filter that accepts every host and remembers it.
type hostLog struct {
	mu   sync.Mutex
	seen map[string]bool
}

func (l *hostLog) Accept(host *gocql.HostInfo) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.seen[host.ConnectAddressAndPort()] = true
	return true
}

func (l *hostLog) hosts() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Sorted(maps.Keys(l.seen))
}

type traceID []byte

func (id *traceID) Trace(got []byte) { *id = got }

func TestGocql(t *testing.T) {
	eachVariant(t, []string{"default", "snappy-v3"}, func(t *testing.T, c cqlTarget, variant string) {
		log := &hostLog{seen: map[string]bool{}}
		cluster := gocql.NewCluster(c.addrs[0])
		// When it refreshes the ring, gocql falls back on this port unless the node
		// names its own. An unused one stands in for 9042, where a store may be.
		cluster.Port = int(netip.MustParseAddrPort(testserver.FreeAddr(t)).Port())
		cluster.Keyspace, cluster.HostFilter = c.keyspace, log
		cluster.Timeout, cluster.ConnectTimeout = driverTimeout, driverTimeout
		if variant == "snappy-v3" {
			cluster.Compressor, cluster.ProtoVersion = gocql.SnappyCompressor{}, 3
		}
		session, err := cluster.CreateSession()
		must(t, err)
		defer session.Close()

		gocqlData(t, session)
		gocqlSchema(t, session, c)
		c.checkHosts(t, log.hosts())
	})
}

func gocqlData(t *testing.T, session *gocql.Session) {
	type item struct {
		k, c int
		v    string
	}
	const insert = "INSERT INTO items (k, c, v) VALUES (?, ?, ?)"
	must(t, session.Query("CREATE TABLE items (k int, c int, v text, PRIMARY KEY (k, c))").Exec())
	var want []item
	for k := range 5 {
		for c := range 4 {
			v := strings.Repeat(string(rune('a'+4*k+c)), 300)
			must(t, session.Query(insert, k, c, v).Exec())
			if k%2 == 0 {
				want = append(want, item{k, c, v})
			}
		}
	}
	for _, pageSize := range []int{5000, 5} {
		var got []item
		iter := session.Query("SELECT k, c, v FROM items WHERE k IN ?", []int{0, 2, 4, 9}).PageSize(pageSize).Iter()
		if n := iter.NumRows(); n > pageSize {
			t.Errorf("a page of at most %d rows has %d", pageSize, n)
		}
		for i := (item{}); iter.Scan(&i.k, &i.c, &i.v); {
			got = append(got, i)
		}
		must(t, iter.Close())
		if !slices.Equal(got, want) {
			t.Errorf("pages of %d: got %v, want %v", pageSize, got, want)
		}
	}

	batch := session.NewBatch(gocql.LoggedBatch)
	batch.Query(insert, 0, 0, "left")
	batch.Query("UPDATE items SET v = 'right' WHERE k = 1 AND c = 0")
	batch.Query("DELETE FROM items WHERE k = ?", 2)
	must(t, session.ExecuteBatch(batch))

	old := map[string]any{}
	applied, err := session.Query(insert+" IF NOT EXISTS", 0, 0, "late").MapScanCAS(old)
	if err != nil || applied || old["v"] != "left" {
		t.Errorf("a conditional insert over a row: applied %t, old row %v, error %v", applied, old, err)
	}

	var id traceID
	must(t, session.Query("SELECT v FROM items WHERE k IN (0, 1)").Trace(&id).Exec())
	if len(id) != 16 {
		t.Errorf("the tracing id is %x", id)
	}

	var refusal gocql.RequestError
	if err := session.Query("SELECT absent FROM items WHERE k = 0").Exec(); !errors.As(err, &refusal) || refusal.Code() != gocql.ErrCodeInvalid {
		t.Errorf("selecting an unknown column: %v", err)
	}
}

// gocqlSchema relies on gocql keeping metadata until an event tells it of a change.
func gocqlSchema(t *testing.T, session *gocql.Session, c cqlTarget) {
	hasExtra := func() bool {
		keyspace, err := session.KeyspaceMetadata(c.keyspace)
		must(t, err)
		return keyspace.Tables["items"].Columns["extra"] != nil
	}
	if hasExtra() {
		t.Fatal("the column exists before it is added")
	}
	must(t, testserver.CQLSession(t, c.addrs[1]).Query("ALTER TABLE "+c.keyspace+".items ADD extra int").Exec())
	for deadline := time.Now().Add(driverTimeout); !hasExtra(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("no event told of the new column")
		}
	}
	must(t, session.Query("UPDATE items SET extra = 7 WHERE k = 4 AND c = 0").Exec())
	var extra int
	must(t, session.Query("SELECT extra FROM items WHERE k IN (4, 9) AND c = 0").Scan(&extra))
	if extra != 7 {
		t.Errorf("the new column holds %d, want 7", extra)
	}
}
