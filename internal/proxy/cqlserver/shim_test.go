package cqlserver_test

import (
	"bytes"
	"crypto/sha256"
	"net"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/cqltest"
	"github.com/portside-db/portside/internal/testserver"
)

var (
	scyllaClause = regexp.MustCompile(`(?i)\s(USING|AND) TIMEOUT (\w+|\?|:\w+)|\sBYPASS CACHE`)
	marker       = regexp.MustCompile(`\?|:[a-z]\w*`)
	absentTable  = regexp.MustCompile(`peers_v2|column_masks`)
	emptyMark    = []byte("empty")
)

// shim makes Cassandra behave as only ScyllaDB does. It also returns each custom
// payload, as a server with a handler for them might.
type shim struct {
	url        string
	listener   net.Listener
	emptyPages atomic.Bool

	mu struct {
		sync.Mutex
		conns    []net.Conn
		prepared map[string]string
		// seen has the text of each statement that was run, and the body of each STARTUP.
		seen []string
	}
}

func startShim(t *testing.T, store *testserver.CQLServer) *shim {
	t.Helper()
	if store.Scylla {
		t.Skip("the shim is for Cassandra")
	}
	s := &shim{}
	s.mu.prepared = map[string]string{}
	s.listener = testserver.Relay(t, store.Addr, func(client, node net.Conn) {
		s.mu.Lock()
		s.mu.conns = append(s.mu.conns, client, node)
		s.mu.Unlock()
		c := &shimConn{shim: s, client: client, node: node}
		go c.requests()
		c.responses()
	})
	s.url = "scylla://" + s.listener.Addr().String()
	t.Cleanup(s.stop)
	return s
}

func (s *shim) stop() {
	s.listener.Close()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, nc := range s.mu.conns {
		nc.Close()
	}
}

// executed counts the statements and STARTUP messages that contain part.
func (s *shim) executed(part string) (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, text := range s.mu.seen {
		if strings.Contains(text, part) {
			n++
		}
	}
	return n
}

type shimConn struct {
	*shim
	client, node net.Conn
	// edits has a func(*cql.Response) for each open stream.
	edits sync.Map
}

func (c *shimConn) requests() {
	defer c.node.Close()
	for {
		h, body, err := cqltest.ReadFrame(c.client)
		if err != nil {
			return
		}
		frame, edit := cql.AppendFrame(nil, h, body), func(*cql.Response) {}
		c.mu.Lock()
		if req, err := cql.ParseRequest(h, body); err == nil {
			var refusal cql.Response
			if edit, refusal = c.translate(req); refusal.Body == nil {
				frame = req.AppendFrame(nil, h.Version, h.Stream)
			} else {
				frame = cql.AppendFrame(nil, cql.Header{Version: h.Version, Stream: h.Stream, Opcode: cql.OpOptions}, nil)
				edit = func(resp *cql.Response) { *resp = refusal }
			}
		} else if h.Opcode == cql.OpOptions {
			edit = advertise
		} else {
			c.mu.seen = append(c.mu.seen, string(body))
		}
		c.mu.Unlock()
		c.edits.Store(h.Stream, edit)
		if _, err := c.node.Write(frame); err != nil {
			return
		}
	}
}

func (c *shimConn) responses() {
	for {
		h, body, err := cqltest.ReadFrame(c.node)
		if err != nil {
			return
		}
		resp, _ := cql.ParseResponse(h, body)
		if edit, ok := c.edits.LoadAndDelete(h.Stream); ok {
			edit.(func(*cql.Response))(&resp)
		}
		if _, err := c.client.Write(resp.AppendFrame(nil, h.Version, h.Stream)); err != nil {
			return
		}
	}
}

func advertise(resp *cql.Response) {
	options := []string{"SCYLLA_SHARD", "SCYLLA_NR_SHARDS", "SCYLLA_USE_METADATA_ID", "TABLETS_ROUTING_V1"}
	r := cql.Reader{Rest: resp.Body}
	body := cql.AppendShort(nil, r.Short()+len(options))
	for _, option := range options {
		body = cql.AppendTextList(cql.AppendText(body, option), "1")
	}
	resp.Body = slices.Concat(body, r.Rest)
}

// translate rewrites req for Cassandra. Prepared statements go to it as text.
func (s *shim) translate(req *cql.Request) (edit func(*cql.Response), refusal cql.Response) {
	for i := range req.Statements {
		st := &req.Statements[i]
		if st.ID != nil {
			if st.Text = s.mu.prepared[string(st.ID)]; st.Text == "" {
				return nil, cql.Unprepared(st.ID)
			}
		}
		if absentTable.MatchString(st.Text) {
			return nil, cql.Error(cql.CodeInvalid, "unconfigured table")
		}
		if req.Opcode == cql.OpPrepare {
			id := sha256.Sum256([]byte(st.Text))
			s.mu.prepared[string(id[:16])], st.Text = st.Text, scyllaClause.ReplaceAllString(st.Text, "")
			return func(resp *cql.Response) {
				if _, metadata, err := cql.CutPrepared(resp.Body); err == nil {
					resp.Body = append(cql.AppendText(number(cql.KindPrepared), id[:16]), metadata...)
				}
			}, refusal
		}
		values, fits := spread(st.Text, st.Values)
		if !fits {
			return nil, cql.Error(cql.CodeInvalid, "Invalid amount of bind variables")
		}
		s.mu.seen = append(s.mu.seen, st.Text)
		*st = cql.Statement{Text: scyllaClause.ReplaceAllString(st.Text, ""), Values: values}
	}
	if req.Opcode == cql.OpExecute {
		req.Opcode = cql.OpQuery
	}
	state, afterEmpty := bytes.CutPrefix(req.PagingState, emptyMark)
	if req.PagingState = state; len(state) == 0 {
		req.PagingState = nil
	}
	empty := s.emptyPages.Load() && req.PageSize > 0 && !afterEmpty
	return func(resp *cql.Response) {
		resp.Payload = req.Payload
		if rows, err := cql.ParseRows(resp.Body); err == nil && empty {
			rows.Rows, rows.PagingState = nil, slices.Concat(emptyMark, state)
			resp.Body = rows.Body(len(rows.Columns), false)
		}
	}, refusal
}

// spread turns ScyllaDB's values, one for each name, into Cassandra's, one for each marker.
func spread(text string, values [][]byte) (each [][]byte, fits bool) {
	var names []string
	for _, at := range marker.FindAllStringIndex(text, -1) {
		name := text[at[0]:at[1]]
		slot := slices.Index(names, name)
		if slot < 0 || name == "?" {
			slot, names = len(names), append(names, name)
		}
		if slot >= len(values) {
			return nil, false
		}
		if !strings.HasSuffix(text[:at[0]], "TIMEOUT ") {
			each = append(each, values[slot])
		}
	}
	return each, len(names) == len(values)
}
