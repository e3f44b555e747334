package scylla

import (
	"crypto/sha256"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
)

func isSystem(keyspace string) bool {
	name, ok := strings.CutPrefix(keyspace, "system")
	switch name {
	case "", "_schema", "_auth", "_auth_v2", "_traces", "_views", "_virtual_schema", "_distributed",
		"_distributed_everywhere", "_replicated_keys", "_metrics":
		return ok
	}
	return false
}

// readSystem answers a read of a system table as a cluster of one node would, with
// the sidecar as that node. A driver that learned of another would go around it.
func (x *exchange) readSystem(keyspace string) {
	s := x.texts[0].stmt
	if keyspace != "system" || !slices.Contains([]string{"local", "peers", "peers_v2", "client_routes"}, s.Table) {
		x.forward(true, x.done)
		return
	}
	if s.Table == "local" && x.computesFromIdentity(s) {
		x.done(refusal("the addresses and id in system.local can be selected only as they are"))
		return
	}
	skipMetadata := x.req.SkipMetadata
	x.req.SkipMetadata = false
	x.forward(true, func(resp cql.Response) {
		if resp.Opcode == cql.OpError {
			x.done(resp)
			return
		}
		rows, err := cql.ParseRows(resp.Body)
		if err != nil {
			x.done(Unavailable("the store's answer is malformed"))
			return
		}
		if rows.PagingState = nil; s.Table != "local" {
			rows.Rows = rowsOfNothing(s)
		} else if len(s.Selectors) == 0 && x.req.Opcode == cql.OpQuery && len(rows.Columns) > 0 {
			// Without this column gocql assumes port 9042, where the store itself may be.
			rows.AddIntColumn("native_port")
		}
		for i, row := range rows.Rows {
			rows.Rows[i] = x.asSelf(s, rows.Columns, row)
		}
		resp.Body = rows.Body(len(rows.Columns), skipMetadata)
		x.done(resp)
	})
}

// rowsOfNothing returns what a SELECT gives on an empty table: no row, unless it only counts.
func rowsOfNothing(s *statement.Statement) []cql.Row {
	other := func(sel statement.Selector) bool { return sel.Function != "count" }
	if len(s.Selectors) == 0 || s.JSON || s.GroupBy || slices.ContainsFunc(s.Selectors, other) {
		return nil
	}
	return []cql.Row{cql.NewRow(slices.Repeat([][]byte{cql.AppendLong(nil, 0)}, len(s.Selectors))...)}
}

func (x *exchange) computesFromIdentity(s *statement.Statement) bool {
	return s.JSON && len(s.Selectors) == 0 || slices.ContainsFunc(s.Selectors, func(sel statement.Selector) bool {
		return (s.JSON || sel.Column == "") && slices.ContainsFunc(sel.Names, func(name string) bool { return x.identity(name) != nil })
	})
}

func (x *exchange) asSelf(s *statement.Statement, columns []cql.Column, row cql.Row) cql.Row {
	cells := make([][]byte, len(columns))
	for i, column := range columns {
		name := string(column.Name)
		if i < len(s.Selectors) {
			name = s.Selectors[i].Column
		}
		if cells[i] = x.identity(name); cells[i] == nil || s.JSON {
			cells[i] = row.Cell(i)
		}
	}
	return cql.NewRow(cells...)
}

// identity returns the sidecar's value for a column of system.local that tells
// nodes apart, and nil for any other.
func (x *exchange) identity(column string) []byte {
	switch column {
	case "rpc_address", "broadcast_address", "listen_address", "native_transport_address":
		return x.conn.Self.Addr().Unmap().AsSlice()
	case "rpc_port", "broadcast_port", "listen_port", "native_transport_port", "native_port":
		return cql.AppendInt(nil, int(x.conn.Self.Port()))
	case "host_id":
		id := sha256.Sum256([]byte(x.conn.Self.String()))
		id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80 // A version 4 UUID.
		return id[:16]
	}
	return nil
}
