package cluster

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
)

func (h *harness) awaitUp(addrs ...string) {
	h.t.Helper()
	h.await("exactly these to be up: "+strings.Join(addrs, " "), func() bool {
		var up []string
		for _, n := range h.nodes {
			if n.up() {
				up = append(up, n.addr)
			}
		}
		slices.Sort(up)
		return slices.Equal(up, addrs)
	})
}

func TestFollowsNewDownAndUpNodes(t *testing.T) {
	nodes := testserver.CassandraCluster(t, 1)
	h := connect(t, Config{Contacts: []string{testserver.FreeAddr(t), nodes.Addr}})
	second := nodes.Add()
	h.awaitUp(nodes.Addr, second)

	h.exec("CREATE KEYSPACE ks WITH replication = {'class': 'NetworkTopologyStrategy', 'datacenter1': 2}")
	h.agree()
	h.exec("CREATE TABLE ks.t (k int PRIMARY KEY)")
	h.agree()
	if ks := h.keyspace("ks"); ks.Quorum != 2 || ks.Tables["t"] == nil {
		t.Fatalf("the keyspace is %+v", ks)
	}
	var contact Route
	for _, n := range on(h, func() []*Node { return h.nodes }) {
		h.result(h.send(h.Own(), execute("SELECT k FROM ks.t WHERE k = ?", number(1)), Route{Node: n}, true)())
		tokens := cql.Reader{Rest: h.cell(h.send(h.Own(), query("SELECT tokens FROM system.local"), Route{Node: n}, true)())}
		for range tokens.Int() {
			token, _ := strconv.ParseInt(string(tokens.Bytes()), 10, 64)
			if got := on(h, func() *Node { return h.Pick(Route{Token: token, HasToken: true}) }); got != n {
				t.Errorf("token %d of %s goes to %s", token, n.addr, got.addr)
			}
			if n.addr == nodes.Addr {
				contact = Route{Token: token, HasToken: true, Node: n}
			}
		}
	}

	nodes.Kill(0)
	h.awaitUp(second)
	local := query("SELECT key FROM system.local")
	if err := h.send(h.Own(), local, contact, false)().err; !errors.Is(err, ErrNotSent) {
		t.Errorf("a request for the dead node gave %v", err)
	}
	h.result(h.send(h.Own(), local, Route{Token: contact.Token, HasToken: true}, false)())
	h.exec("ALTER TABLE ks.t ADD v int")
	h.await("the schema from the other node", func() bool {
		ks, fresh := h.Keyspace("ks")
		return fresh && h.Err() == nil && ks.Tables["t"].ByName["v"] != nil
	})

	nodes.Restart(0)
	h.awaitUp(nodes.Addr, second)
	h.agree()
	h.result(h.send(h.Own(), execute("SELECT v FROM ks.t WHERE k = ?", number(1)), contact, true)())
}

func TestEachSessionHasItsOwnRole(t *testing.T) {
	node := testserver.CassandraCluster(t, 1, testserver.WithAuth)
	wrong := start(t, Config{Contacts: []string{node.Addr}, User: testserver.Superuser, Password: "hunter2"})
	if err := on(wrong, wrong.Err); err == nil || !strings.Contains(err.Error(), "incorrect") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("with a wrong password, Err is %v", err)
	}
	wrong.stopRun()

	h := connect(t, Config{Contacts: []string{node.Addr}, User: testserver.Superuser, Password: testserver.Superuser})
	if got := on(h, h.Authenticator); !strings.HasSuffix(got, "PasswordAuthenticator") {
		t.Errorf("the authenticator is %q", got)
	}
	h.exec("CREATE ROLE guest WITH PASSWORD = 'right' AND LOGIN = true")
	const right, mistaken = "\x00guest\x00right", "\x00guest\x00wrong"
	login := func(token string) outcome {
		return h.begin(func(done func(cql.Response, error)) { h.Authenticate(cql.V3, token, done) })()
	}
	if good, bad := login(right), login(mistaken); good.Opcode != cql.OpAuthSuccess || bad.code() != cql.CodeBadCredentials {
		t.Errorf("logins gave %+v and %+v", good, bad)
	}
	const roles = "SELECT role FROM system_auth.roles"
	h.result(h.send(h.Own(), execute(roles), Route{}, true)())
	for token, want := range map[string]int{right: cql.CodeUnauthorized, mistaken: cql.CodeBadCredentials, "": cql.CodeBadCredentials} {
		if o := h.send(Session{Version: cql.V4, Token: token}, execute(roles), Route{}, true)(); o.err != nil || o.code() != want {
			t.Errorf("%q got %#x, %v; want %#x", token, o.code(), o.err, want)
		}
	}

	reader := connect(t, Config{Contacts: []string{node.Addr}, User: "guest", Password: "right"})
	if reader.keyspace("system_auth").Tables["roles"] == nil {
		t.Error("a role without grants does not get the schema")
	}
}
