package cqlserver_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/cqltest"
	"github.com/portside-db/portside/internal/testserver"
	"github.com/portside-db/portside/internal/testserver/inprocess"
)

// lossyMark is in the text of the writes that a lossyRelay counts.
const lossyMark = "/* lossy */"

// lossyRelay leads to a node. While armed, it hangs up in place of the reply to a marked request.
type lossyRelay struct {
	addr  string
	armed atomic.Bool
	// failing has it swallow each marked request, and hang up.
	failing atomic.Bool
	sends   atomic.Int32
}

func newLossyRelay(t *testing.T, target string) *lossyRelay {
	r := &lossyRelay{}
	r.addr = testserver.Relay(t, target, r.relay).Addr().String()
	return r
}

func (r *lossyRelay) relay(caller, node net.Conn) {
	var doomed atomic.Pointer[int16]
	go func() {
		defer node.Close()
		copyFrames(node, caller, func(h cql.Header, body []byte) bool {
			if h.Opcode == cql.OpQuery && bytes.Contains(body, []byte(lossyMark)) {
				if r.sends.Add(1); r.armed.Swap(false) {
					doomed.Store(&h.Stream)
				}
				return !r.failing.Load()
			}
			return true
		})
	}()
	copyFrames(caller, node, func(h cql.Header, _ []byte) bool {
		stream := doomed.Load()
		return stream == nil || *stream != h.Stream
	})
}

// copyFrames ends at the first frame that may not pass.
func copyFrames(to io.Writer, from io.Reader, pass func(cql.Header, []byte) bool) {
	var raw bytes.Buffer
	for {
		h, body, err := cqltest.ReadFrame(io.TeeReader(from, &raw))
		if err != nil || !pass(h, body) {
			return
		}
		if _, err := raw.WriteTo(to); err != nil {
			return
		}
	}
}

func TestWriteWhoseReplyIsLostIsResentOnlyIfItCanBeRepeated(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace, relay := store.Keyspace(t, 1), newLossyRelay(t, store.Addr)
	sidecars := deploy(t, "scylla://"+relay.addr, 3)
	c := connect(t, sidecars[0].Addr(), keyspace)
	c.must("CREATE TABLE plain (k int PRIMARY KEY, v int)", "CREATE TABLE counts (k int PRIMARY KEY, v counter)",
		"CREATE TABLE lists (k int PRIMARY KEY, v list<tinyint>)")
	const oneItemOfSeven = 1<<40 | 1<<8 | 7
	for _, tc := range []struct {
		table, write string
		repeatable   bool
		value        int
	}{
		{"plain", "INSERT INTO plain (k, v) VALUES (1, 7)", true, 7},
		{"counts", "UPDATE counts SET v = v + 7 WHERE k = 1", false, 7},
		{"lists", "UPDATE lists SET v = v + [7] WHERE k = 1", false, oneItemOfSeven},
	} {
		relay.sends.Store(0)
		relay.armed.Store(true)
		wantSends, wantOrdered := int32(2), 0
		if resp := c.do(query(lossyMark + tc.write)); tc.repeatable {
			c.want(resp, cql.OpResult)
		} else {
			c.wantError(resp, cql.CodeWriteTimeout)
			wantSends, wantOrdered = 1, 1
		}
		// A sidecar refuses requests until it has connected to its only node again.
		for _, s := range sidecars {
			inprocess.WaitReady(t, s.Sidecar)
		}

		const ordered = `portside_reads_total{path="ordered"}`
		before := inprocess.Total(t, ordered, sidecars...)
		c.expect(query("SELECT v FROM "+tc.table+" WHERE k = 1"), tc.value)
		c.expect(query("SELECT v FROM " + tc.table + " WHERE k = 2"))
		if n := inprocess.Total(t, ordered, sidecars...) - before; n != wantOrdered {
			t.Errorf("after %s, %d reads took the ordered path, want %d", tc.write, n, wantOrdered)
		}
		if n := relay.sends.Load(); n != wantSends {
			t.Errorf("%s was sent %d times, want %d", tc.write, n, wantSends)
		}
	}
}

func TestBatchThatTheStoreFailsIsNeverSeenInPart(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace, relay := store.Keyspace(t, 1), newLossyRelay(t, store.Addr)
	sidecars := deploy(t, "scylla://"+relay.addr, 3, func(cfg *config.Config) { cfg.Timeout = 6 * time.Second })
	c, direct := connect(t, sidecars[0].Addr(), keyspace), connect(t, store.Addr, keyspace)
	direct.must("CREATE TABLE plain (k int PRIMARY KEY, v int)")
	batch, all := lossyMark+"BEGIN BATCH", "SELECT v FROM plain WHERE k IN (1, 2, 3, 4, 5, 6)"
	for k := 1; k <= 6; k++ {
		batch += fmt.Sprintf(" INSERT INTO plain (k, v) VALUES (%d, 7);", k)
	}
	relay.failing.Store(true)
	c.wantError(c.do(query(batch+" APPLY BATCH")), cql.CodeWriteTimeout)
	// As if its coordinator had died half way.
	direct.must("INSERT INTO plain (k, v) VALUES (1, 7) USING TIMESTAMP 1", "INSERT INTO plain (k, v) VALUES (3, 7) USING TIMESTAMP 1")
	for _, k := range []string{"1", "3"} {
		c.wantError(c.do(query("SELECT v FROM plain WHERE k = "+k)), cql.CodeOverloaded)
	}
	relay.failing.Store(false)
	for deadline := time.Now().Add(patience); c.do(query(all)).Opcode != cql.OpResult && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	c.expect(query(all), 7, 7, 7, 7, 7, 7)
}
