package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// terminateTLS puts mutual TLS in front of a server, and returns the address.
func terminateTLS(t *testing.T, server string, files certs.Files) string {
	config, err := certs.Server(files, nil)
	must(t, err)
	return testserver.Relay(t, server, func(caller, inner net.Conn) {
		outer := tls.Server(caller, config)
		go func() {
			_, _ = io.Copy(inner, outer)
			_ = inner.Close()
		}()
		_, _ = io.Copy(outer, inner)
		_ = outer.Close()
	}).Addr().String()
}

// showNoPasswordOverTLS ends by killing the node.
func showNoPasswordOverTLS(t *testing.T, node *testserver.CQLCluster) {
	ca := testserver.NewCA(t)
	table, admin := node.Keyspace(t, 1)+".kv", node.Session(t)
	must(t, admin.Query("CREATE TABLE "+table+" (k text PRIMARY KEY, v text)").Exec())
	for _, role := range []string{"sidecar", "app"} {
		must(t, admin.Query(fmt.Sprintf("CREATE ROLE %s WITH SUPERUSER = true AND LOGIN = true AND PASSWORD = '%s-%[1]s'", role, secret)).Exec())
	}
	storeAddr, own := terminateTLS(t, node.Addr, ca.Issue(loopback)), ca.Issue(loopback)
	p := newPlan(t, []string{"scyllas://sidecar:" + secret + "-sidecar@" + storeAddr}, 2)
	p.lease = patience
	file := p.fileWith(t, "tls:", clientsSection(own), tlsSection("peers", own), tlsSection("store", own))
	a, b := testserver.Serve(t, "--config", file, "--name", "a"), testserver.Serve(t, "--config", file, "--name", "b")
	awaitHome(t, a, b)
	as := func(password string) func(*gocql.ClusterConfig) {
		return func(cfg *gocql.ClusterConfig) {
			testserver.As("app", password)(cfg)
			cfg.SslOpts = &gocql.SslOptions{Config: clientTLS(t, ca.Issue())}
		}
	}
	session := testserver.CQLSession(t, a.Addr, as(secret+"-app"))

	t.Run("serves", func(t *testing.T) {
		keys, value := strings.Fields("a b c d e f g h"), strings.Repeat("0123456789", 20_000)
		must(t, cqlApp{table, session}.set(value, keys...))
		must(t, holds(cqlApp{table, testserver.CQLSession(t, b.Addr, as(secret+"-app"))}, value, keys...))
		must(t, holds(cqlApp{table, admin}, value, keys...))
	})
	t.Run("refuses strangers", func(t *testing.T) {
		wantStrangersRefused(t, a, a.Addr, strangersTo(t, ca, ""), "refused a client")
		cfg := launch.CQLConfig(a.Addr)
		as(secret + "-wrong")(cfg)
		_, err := cfg.CreateSession()
		wantDiscreetFailure(t, err, "password are incorrect")
	})
	t.Run("is refused by the store", func(t *testing.T) {
		wrong := newPlan(t, []string{"scyllas://sidecar:" + secret + "-wrong@" + storeAddr}, 0)
		s := testserver.Serve(t, "--config", wrong.fileWith(t, "tls:", tlsSection("store", own)))
		awaitText(t, s.Process, readiness(s), "password are incorrect")
		wantDiscretion(t, s)
	})
	t.Run("fails discreetly", func(t *testing.T) {
		wantNoSecret(t, "config check", run(t, 0, "config", "check", file))
		must(t, session.Query("CREATE ROLE other WITH PASSWORD = '"+secret+"-other'").Exec())
		wantDiscretion(t, a)
		node.Kill(0)
		awaitText(t, a.Process, readiness(a), "503")
		_, err := cqlApp{table, session}.get("a", "b", "c", "d")
		if err == nil {
			t.Error("a read was answered without a store")
		}
		wantNoSecret(t, "an error", fmt.Sprint(err))
		wantDiscretion(t, a)
		wantDiscretion(t, b)
	})
}

// The handshake fails first, so any server that speaks TLS can stand in for the store.
func TestTheCertificateOfACQLStoreIsChecked(t *testing.T) {
	t.Parallel()
	ca := testserver.NewCA(t)
	p := newPlan(t, []string{"scyllas://sidecar:" + secret + "@" + testserver.RedisTLS(t, ca.Issue(loopback)).Addr}, 0)
	for want, files := range map[string]certs.Files{
		"certificate signed by unknown authority": {CAFile: testserver.NewCA(t).File},
		"certificate is for another host":         {CAFile: ca.File, ServerName: "another.test"},
	} {
		s := testserver.Serve(t, "--config", p.fileWith(t, "tls:", tlsSection("store", files)))
		awaitText(t, s.Process, readiness(s), want)
		wantDiscretion(t, s)
	}
}
