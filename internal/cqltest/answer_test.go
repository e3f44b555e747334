package cqltest

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/cql"
)

// answer is all that a request returned, over all its pages and without the keyspace's name.
type answer struct {
	// prepared is the metadata of each statement that was prepared for the request.
	prepared []string
	// head is the metadata of the rows, or the whole of any other response.
	head   string
	rows   []string
	failed bool
}

func (a answer) equal(b answer) bool {
	return a.head == b.head && slices.Equal(a.prepared, b.prepared) && slices.Equal(a.rows, b.rows)
}

func (a answer) String() string {
	text := fmt.Sprintf("%q, prepared %q, %d rows", a.head, a.prepared, len(a.rows))
	for _, row := range a.rows {
		text += fmt.Sprintf("\n  %x", row)
	}
	return text
}

func describe(req *cql.Request) string {
	text := fmt.Sprintf("opcode %d, page size %d, skip metadata %v, names %v", req.Opcode, req.PageSize, req.SkipMetadata, req.Names)
	for _, s := range req.Statements {
		text += fmt.Sprintf("\n  %q prepared %v %x", s.Text, s.Prepared, s.Values)
	}
	return text
}

// user is a connection that uses one keyspace.
type user struct {
	*Client
	keyspace string
}

func connect(t *testing.T, addr, keyspace string, version byte) user {
	t.Helper()
	u := user{Dial(t, addr, version), keyspace}
	u.Must("USE " + keyspace)
	return u
}

func (u user) createTables(tables []*table) {
	u.Must(CreatePair)
	for _, t := range tables {
		u.Must(t.create())
	}
}

func (u user) anonymous(b []byte) string {
	return string(bytes.ReplaceAll(b, []byte(u.keyspace), []byte(keyspaceMark)))
}

func (u user) prepare(text string) cql.Response {
	return u.Do(&cql.Request{Opcode: cql.OpPrepare, Statements: []cql.Statement{{Text: text}}})
}

// call is a request in progress.
type call struct {
	user
	req cql.Request
	answer
	done bool
}

// begin prepares the statements that ask for it. If that fails, the call is done.
func (u user) begin(req *cql.Request) *call {
	u.t.Helper()
	c := &call{user: u, req: *req}
	c.req.Statements = slices.Clone(req.Statements)
	for i := range c.req.Statements {
		s := &c.req.Statements[i]
		if s.Text = strings.ReplaceAll(s.Text, keyspaceMark, u.keyspace); !s.Prepared {
			continue
		}
		resp := u.prepare(s.Text)
		if resp.Kind() != cql.KindPrepared {
			c.end(resp)
			break
		}
		id, metadata, err := cql.CutPrepared(resp.Body)
		if err != nil {
			u.t.Fatal(err)
		}
		s.ID, c.prepared = id, append(c.prepared, u.anonymous(metadata))
	}
	return c
}

func (c *call) end(resp cql.Response) {
	c.head, c.done = fmt.Sprint(resp.Opcode, " ", c.anonymous(resp.Body)), true
	// The rest of an error may give the consistency level, which Portside raises.
	if code, message, failed := resp.Failure(); failed {
		c.head, c.rows, c.failed = fmt.Sprintf("error %#x: %s", code, c.anonymous([]byte(message))), nil, true
	}
}

func (c *call) send() { c.Send(&c.req) }

// response prepares again, as a driver would, when the store's cache has dropped a statement.
func (c *call) response() cql.Response {
	const maxAttempts = 50
	resp := c.Receive()
	for range maxAttempts {
		if code, _, _ := resp.Failure(); code != cql.CodeUnprepared {
			break
		}
		for _, s := range c.req.Statements {
			if s.Prepared {
				c.prepare(s.Text)
			}
		}
		resp = c.Do(&c.req)
	}
	return resp
}

// receive takes in one page.
func (c *call) receive() {
	c.t.Helper()
	resp := c.response()
	if resp.Kind() != cql.KindRows {
		c.end(resp)
		return
	}
	head, page, err := splitPage(resp.Body)
	if err != nil || c.head != "" && c.head != c.anonymous(head) {
		c.t.Fatalf("%s\na page has the metadata %q after %q: %v", describe(&c.req), head, c.head, err)
	}
	c.head, c.req.PagingState, c.done = c.anonymous(head), page.PagingState, page.PagingState == nil
	for _, row := range page.Rows {
		c.rows = append(c.rows, withOneSpelling(row))
	}
}

// withOneSpelling turns 1.00 into 1.0, also in JSON. Which of them the store shows
// for a row that was written as both depends on the query, and on how it is stored.
func withOneSpelling(row cql.Row) string {
	var same []byte
	for r := (cql.Reader{Rest: row}); len(r.Rest) > 0; {
		cell := r.Bytes()
		if bytes.Equal(cell, longOne.Bytes) {
			cell = shortOne.Bytes
		} else if bytes.Contains(cell, []byte(longOne.Literal)) {
			cell = bytes.ReplaceAll(cell, []byte(longOne.Literal), []byte(shortOne.Literal))
		}
		same = cql.AppendValue(same, cell)
	}
	return string(same)
}

func (c *call) finish() answer {
	c.t.Helper()
	const maxPages = 1000
	for pages := 0; !c.done; pages++ {
		if pages == maxPages {
			c.t.Fatalf("%s\nthe pages do not end", describe(&c.req))
		}
		c.send()
		c.receive()
	}
	return c.answer
}

func (u user) run(req *cql.Request) answer {
	u.t.Helper()
	return u.begin(req).finish()
}

// splitPage returns what describes a page's rows, which may be only the count of columns.
func splitPage(body []byte) (head []byte, page *cql.Rows, err error) {
	const hasMore, noMetadata = 2, 4
	r := cql.Reader{Rest: body}
	_, flags, columns := r.Int(), r.Int(), r.Int()
	if flags&noMetadata == 0 {
		if page, err = cql.ParseRows(body); err != nil {
			return nil, nil, err
		}
		empty := *page
		empty.Rows, empty.PagingState = nil, nil
		return empty.Body(columns, false), page, nil
	}
	page = &cql.Rows{}
	if flags&hasMore != 0 {
		page.PagingState = r.Bytes()
	}
	for range r.Count(r.Int(), 4) {
		start := r.Rest
		for range columns {
			r.Bytes()
		}
		page.Rows = append(page.Rows, r.Since(start))
	}
	if len(r.Rest) > 0 {
		r.Fail()
	}
	return fmt.Append(nil, columns, " columns"), page, r.Err
}
