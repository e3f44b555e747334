package cqlserver_test

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
)

// controlQueries are spellings that drivers and people use. Each has to be answered.
var controlQueries = []string{
	"SELECT * FROM system.%",
	"select * from SYSTEM.%;",
	`SELECT * FROM "system"."%"`,
	"  /* hello */ SELECT\n*\tFROM system . % -- bye\n",
	"SELECT * FROM %",
	"SELECT data_center, rack, tokens, host_id, schema_version FROM system.%",
	"SELECT * FROM system.% LIMIT 10 ALLOW FILTERING",
}

// roundaboutQueries may be refused.
var roundaboutQueries = []string{
	"SELECT JSON * FROM system.%",
	"SELECT JSON host_id, rpc_address FROM system.%",
	"SELECT toJson(rpc_address) FROM system.%",
	"SELECT CAST(rpc_address AS text) FROM system.%",
	"SELECT inetAsBlob(rpc_address) FROM system.%",
	"SELECT (inet)rpc_address, rack FROM system.%",
	"SELECT (rpc_address) FROM system.%",
	"SELECT (rack, rpc_address), [rpc_address] FROM system.%",
	"SELECT max(rpc_address) FROM system.%",
	"SELECT rack AS rpc_address, RPC_ADDRESS AS rack FROM system.%",
	"SELECT DISTINCT peer FROM system.%",
	"SELECT * FROM system.%;;",
}

func TestNoClientLearnsOfARealNode(t *testing.T) {
	store := testserver.CassandraCluster(t, 2, testserver.WithoutRestarts)
	sidecar := deploy(t, store.URL(), 1, func(cfg *config.Config) {
		cfg.Sidecars[0].Listen = strings.Replace(cfg.Sidecars[0].Listen, "127.0.0.1", "127.0.0.9", 1)
	})[0]
	self := netip.MustParseAddrPort(sidecar.Addr())
	var secrets [][]byte
	for _, addr := range store.Addrs {
		ip, node := netip.MustParseAddrPort(addr).Addr(), connect(t, addr, "")
		secrets = append(secrets, ip.AsSlice(), []byte(ip.String()), node.rows(node.do(query("SELECT host_id FROM system.local"))).Rows[0].Cell(0))
	}

	c := connect(t, sidecar.Addr(), "system")
	ask := func(text string) []cql.Response {
		responses := []cql.Response{c.do(query(text)), c.do(paged(query(text), 1))}
		prepared := c.do(&cql.Request{Opcode: cql.OpPrepare, Statements: []cql.Statement{{Text: text}}})
		if id, _, err := cql.CutPrepared(prepared.Body); err == nil {
			responses = append(responses, c.do(execute(id)))
		}
		for _, resp := range responses {
			for _, secret := range secrets {
				if bytes.Contains(resp.Body, secret) {
					t.Errorf("%q reveals %q", text, secret)
				}
			}
		}
		return responses
	}
	for table, want := range map[string]int{"local": 1, "peers": 0, "peers_v2": 0} {
		for _, text := range controlQueries {
			responses := ask(strings.Replace(text, "%", table, 1))
			for _, resp := range responses {
				if rows := c.rows(resp); len(rows.Rows) != want || rows.PagingState != nil || len(responses) != 3 {
					t.Errorf("%q of %s gave %d rows and paging state %q", text, table, len(rows.Rows), rows.PagingState)
				}
			}
		}
		for _, text := range roundaboutQueries {
			ask(strings.Replace(text, "%", table, 1))
		}
		c.expect(query("SELECT count(*) FROM system."+table), want)
	}
	c.expect(query("SELECT peer FROM system.peers WHERE peer = ?", secrets[3]))

	for _, resp := range ask("SELECT rpc_address AS a, rpc_port, data_center, tokens FROM system.local WHERE key='local'") {
		row := c.rows(resp).Rows[0]
		if !bytes.Equal(row.Cell(0), self.Addr().AsSlice()) || !bytes.Equal(row.Cell(1), number(int(self.Port()))) ||
			string(row.Cell(2)) != "datacenter1" || len(row.Cell(3)) <= 4 {
			t.Errorf("system.local has %q", row)
		}
	}

	// The store announces the death to its own clients before this test goes on.
	listener := connect(t, sidecar.Addr(), "").register("TOPOLOGY_CHANGE", "STATUS_CHANGE", "SCHEMA_CHANGE")
	witness := connect(t, store.Addr, "").register("STATUS_CHANGE")
	store.Stop(1)
	for down := false; !down; {
		_, event := witness.read()
		down = bytes.Contains(event.Body, []byte("DOWN"))
	}
	store.Kill(1)
	c.must("CREATE KEYSPACE marker WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}")
	listener.events("marker", "CREATED KEYSPACE")
}
