package cqlserver_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
	"github.com/portside-db/portside/internal/testserver/inprocess"
)

func (c *client) offer(role, password string) cql.Response {
	c.t.Helper()
	return c.ask(cql.OpAuthResponse, cql.AppendLongText(nil, "\x00"+role+"\x00"+password))
}

// login connects as a role whose password is its name.
func login(t *testing.T, addr, role string) *client {
	t.Helper()
	c := dial(t, addr, cql.V4)
	c.want(c.startup(), cql.OpAuthenticate)
	c.want(c.offer(role, role), cql.OpAuthSuccess)
	return c
}

func TestTheStoresRolesDecideOnEverySidecar(t *testing.T) {
	store := testserver.CassandraCluster(t, 1, testserver.WithAuth, testserver.WithoutRestarts)
	sidecars := deploy(t, store.URL(), 3)
	admin := login(t, sidecars[0].Addr(), testserver.Superuser)
	admin.must("CREATE KEYSPACE ks WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}")
	admin.fill("ks.t")
	for _, role := range []string{"reader", "writer", "leaver"} {
		admin.must("CREATE ROLE " + role + " WITH PASSWORD = '" + role + "' AND LOGIN = true")
	}
	admin.must("GRANT SELECT ON ks.t TO reader", "GRANT MODIFY ON ks.t TO writer")
	const all = "SELECT v FROM ks.t WHERE k IN " + keys

	t.Run("nothing runs before a login", func(t *testing.T) {
		c := dial(t, sidecars[1].Addr(), cql.V4)
		if resp := c.want(c.startup(), cql.OpAuthenticate); !strings.HasSuffix(string(resp.Body), "PasswordAuthenticator") {
			t.Errorf("the authenticator is %q", resp.Body)
		}
		c.wantError(c.do(query(all)), cql.CodeProtocol)
		c.wantError(c.offer("reader", "wrong"), cql.CodeBadCredentials)
		c.wantError(c.ask(cql.OpAuthResponse, number(-1)), cql.CodeBadCredentials)
		c.wantError(c.do(query(all)), cql.CodeProtocol)
		c.want(c.offer("reader", "reader"), cql.OpAuthSuccess)
		c.wantError(c.offer(testserver.Superuser, "wrong"), cql.CodeProtocol)
		c.expect(query(all), tens...)
	})

	t.Run("many log in at once", func(t *testing.T) {
		var clients []*client
		for range 40 {
			c := dial(t, sidecars[2].Addr(), cql.V4)
			c.want(c.startup(), cql.OpAuthenticate)
			clients = append(clients, c)
		}
		for _, c := range clients {
			c.write(cql.AppendFrame(nil, cql.Header{Version: cql.V4, Opcode: cql.OpAuthResponse}, cql.AppendLongText(nil, "\x00leaver\x00leaver")))
		}
		for _, c := range clients {
			c.want(c.receive(1)[0], cql.OpAuthSuccess)
		}
	})

	for i, sidecar := range sidecars {
		reader, writer := login(t, sidecar.Addr(), "reader"), login(t, sidecar.Addr(), "writer")
		id := reader.prepare(all)
		reader.expect(execute(id), tens...)
		for _, req := range []*cql.Request{
			query(all), execute(id), paged(query(all), 2), query("SELECT v FROM ks.t"), query("SELECT count(*) FROM ks.t WHERE k IN " + keys),
			query("SELECT v FROM ks.t WHERE k = 1 + 1"), query("UPDATE ks.t SET v = 1 WHERE k = 1 IF v = -1"),
			query("SELECT * FROM system_auth.roles"),
		} {
			writer.wantError(writer.do(req), cql.CodeUnauthorized)
		}
		for k := range tens {
			writer.wantError(writer.do(query("SELECT v FROM ks.t WHERE k = ?", number(k))), cql.CodeUnauthorized)
			reader.wantError(reader.do(query("DELETE FROM ks.t WHERE k = ?", number(k))), cql.CodeUnauthorized)
		}
		for _, text := range []string{"DELETE FROM ks.t WHERE k IN " + keys, "TRUNCATE ks.t", "DROP TABLE ks.t", "GRANT ALL ON ks.t TO reader"} {
			reader.wantError(reader.do(query(text)), cql.CodeUnauthorized)
		}

		// Later pages come from before-images, which Portside's own role has read.
		rest := paged(query(all), 2)
		rest.PagingState = reader.rows(reader.do(rest)).PagingState
		writer.must("UPDATE ks.t SET v = 1 WHERE k IN " + keys)
		writer.wantError(writer.do(rest), cql.CodeUnauthorized)
		reader.expect(rest, tens[2:]...)
		writer.must("DELETE FROM ks.t WHERE k = 0")
		admin := login(t, sidecar.Addr(), testserver.Superuser)
		admin.expect(query(all), slices.Repeat([]int{1}, 9)...)

		// A forbidden write must not pass for one that a permitted write overwrote.
		const burst = 50
		writes := slices.Repeat([]*cql.Request{query("UPDATE ks.t SET v = ? WHERE k = ?", number(5), number(i))}, burst)
		reader.send(writes...)
		for _, resp := range writer.pipeline(writes...) {
			writer.want(resp, cql.OpResult)
		}
		for _, resp := range reader.receive(burst) {
			reader.wantError(resp, cql.CodeUnauthorized)
		}
		for k, v := range tens {
			writer.want(writer.do(query("INSERT INTO ks.t (k, v) VALUES (?, ?)", number(k), number(v))), cql.OpResult)
		}
	}
	if inprocess.Total(t, "portside_window_reads_total", sidecars...) == 0 {
		t.Error("no read came from before-images")
	}
}
