package e2e

import (
	"bytes"
	"io"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/cqltest"
	"github.com/portside-db/portside/internal/testserver"
)

// rawCQL reads only when it is told to.
type rawCQL struct {
	net.Conn
	t *testing.T
}

const rawStream = 7

func (c rawCQL) write(frames []byte) rawCQL {
	c.t.Helper()
	_, err := c.Write(frames)
	must(c.t, err)
	return c
}

func (c rawCQL) startup(compression cql.Compression) rawCQL {
	body := cql.AppendText(cql.AppendText(cql.AppendShort(nil, 1), "COMPRESSION"), string(compression))
	return c.write(cql.AppendFrame(nil, cql.Header{Version: cql.V4, Stream: rawStream, Opcode: cql.OpStartup}, body))
}

func (s capped) cql() rawCQL {
	c := rawCQL{s.dial(), s.t}.startup("")
	c.want(cql.OpReady)
	return c
}

func cqlFrame(op cql.Opcode, statements ...cql.Statement) []byte {
	return (&cql.Request{Opcode: op, Consistency: cql.One, Statements: statements}).AppendFrame(nil, cql.V4, rawStream)
}

func queryFrame(text string, values ...[]byte) []byte {
	return cqlFrame(cql.OpQuery, cql.Statement{Text: text, Values: values})
}

func (c rawCQL) want(op cql.Opcode) cql.Response {
	c.t.Helper()
	h, body, err := cqltest.ReadFrame(c)
	must(c.t, err)
	response, err := cql.ParseResponse(h, body)
	if err != nil || h.Opcode != op || h.Stream != rawStream {
		c.t.Fatalf("got %+v with %.200q, want opcode %#x: %v", h, body, op, err)
	}
	return response
}

func (c rawCQL) wantError(wantCode int, want string) rawCQL {
	c.t.Helper()
	response := c.want(cql.OpError)
	if code, message, _ := response.Failure(); code != wantCode || !strings.Contains(message, want) {
		c.t.Fatalf("got %#x %.200q, want %#x %q", code, message, wantCode, want)
	}
	return c
}

func (c rawCQL) wantEnd() {
	c.t.Helper()
	if rest, err := io.ReadAll(c); len(rest) > 0 || err != nil {
		c.t.Fatalf("got %.100q and %v, want the end of the connection", rest, err)
	}
}

func TestCQLLimits(t *testing.T) {
	node := testserver.Cassandra(t)
	table := node.Keyspace(t, 1) + ".t"
	must(t, node.Session(t).Query("CREATE TABLE "+table+" (k int PRIMARY KEY, v blob)").Exec())
	update := "UPDATE " + table + " SET v = 0x00 WHERE k = 0;"
	wantServed := func(c rawCQL) { c.write(queryFrame(update)).want(cql.OpResult) }

	t.Run("input", func(t *testing.T) {
		s := serveCapped(t, node.URL(), 256*mib, "request_bytes: 8MiB", "")
		other := s.cql()
		s.cql().write(cql.AppendInt(queryFrame("")[:5], 200*mib)).wantError(cql.CodeProtocol, "8388608 (limits.request_bytes)").wantEnd()

		packed := rawCQL{s.dial(), t}.startup(cql.LZ4)
		packed.want(cql.OpReady)
		packed.write(cql.LZ4.CompressFrame(queryFrame(strings.Repeat(" ", 9*mib)), 0)).wantError(cql.CodeProtocol, "8388608 (limits.request_bytes)")

		long := cql.Statement{Text: update + "/*" + strings.Repeat(" ", mib/8) + "*/"}
		id, _, err := cql.CutPrepared(other.write(cqlFrame(cql.OpPrepare, long)).want(cql.OpResult).Body)
		must(t, err)
		list := "UPDATE " + table + " SET v = [" + strings.Repeat("1,", 1000) + "1] WHERE k = 0"
		for _, c := range []struct {
			frame []byte
			want  string
		}{
			{queryFrame("SELECT " + strings.Repeat("(", mib/8)), "may be nested 100 deep"},
			{queryFrame("CREATE TYPE a (b " + strings.Repeat("frozen<list<", 10_000)), "may be nested 100 deep"},
			{queryFrame("SELECT v FROM " + table + " WHERE k IN (" + strings.Repeat("1,", 3*mib) + "1)"), "may have 2097152 tokens"},
			{cqlFrame(cql.OpBatch, slices.Repeat([]cql.Statement{{Text: list}}, 3000)...), "may have 2097152 tokens"},
			{queryFrame("BEGIN BATCH " + strings.Repeat(update, 1<<16) + " APPLY BATCH"), "a batch may have 65535 statements"},
			{cqlFrame(cql.OpPrepare, cql.Statement{Text: update + strings.Repeat(" ", mib)}), "a prepared statement may have 1048576 bytes"},
			{cqlFrame(cql.OpBatch, slices.Repeat([]cql.Statement{{ID: id}}, 60_000)...), "8388608 (limits.request_bytes)"},
		} {
			wantServed(s.cql().write(c.frame).wantError(cql.CodeInvalid, c.want))
			wantServed(other)
		}
		other.write(cqlFrame(cql.OpBatch, slices.Repeat([]cql.Statement{{ID: id}}, 4)...)).want(cql.OpResult)
	})

	t.Run("clients that never read", func(t *testing.T) {
		s := serveCapped(t, node.URL(), 384*mib, "buffer_bytes: 16MiB", "")
		other := s.cql()
		other.write(queryFrame("UPDATE "+table+" SET v = ? WHERE k = 1", make([]byte, mib/2))).want(cql.OpResult)
		for range 3 {
			s.cql().write(bytes.Repeat(queryFrame("SELECT v FROM "+table+" WHERE k = 1"), 1000))
			wantServed(other)
		}
		s.awaitLog("beyond limits.buffer_bytes (16777216)")
		s.awaitAtMost(clientsMetric, 1)
		wantServed(other)
	})

	t.Run("connections", func(t *testing.T) {
		s := serveCapped(t, node.URL(), 256*mib, "connections: 10001", "")
		other := s.cql()
		wantServed(other)
		s.leavesNothing(func() []net.Conn {
			conns := s.crowd(func(conn net.Conn) func() {
				c := rawCQL{conn, t}.startup("")
				return func() { c.want(cql.OpReady) }
			})
			rawCQL{s.dial(), t}.startup("").wantError(cql.CodeOverloaded, "limits.connections is 10001").wantEnd()
			wantServed(other)
			wantServed(rawCQL{conns[0], t})
			return conns
		})
		wantServed(s.cql())
	})
}
