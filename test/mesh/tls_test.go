package mesh

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

func fileFlags(prefix string, files certs.Files) []string {
	return []string{prefix + "ca", files.CAFile, prefix + "cert", files.CertFile, prefix + "key", files.KeyFile}
}

func clientsTLS(files certs.Files) string {
	return fmt.Sprintf("tls: {clients: {ca_file: %q, cert_file: %q, key_file: %q}}", files.CAFile, files.CertFile, files.KeyFile)
}

// startSecured starts a control plane and an Envoy that use mutual TLS with each other, and with the sidecars.
func (m *mesh) startSecured(ca *testserver.CA, toSidecars certs.Files, sidecarName string) *launch.Process {
	m.offer(0)
	m.startXDS(append(append(fileFlags("--tls-", ca.Issue("127.0.0.1")), fileFlags("--envoy-", toSidecars)...), "--envoy-server-name", sidecarName)...)
	envoy := m.startEnvoy(fileFlags("--tls-", ca.Issue())...)
	m.awaitEnvoy(envoy)
	return envoy
}

func TestCQLThroughEnvoyWithMutualTLS(t *testing.T) {
	t.Parallel()
	ca := testserver.NewCA(t)
	m := newMesh(t, []string{testserver.Cassandra(t).URL()}, clientsTLS(ca.Issue("sidecars.example")))
	m.startSecured(ca, ca.Issue(), "sidecars.example")
	m.wantOnlyEnvoyKnown(testserver.CQLSession(t, m.addr))
}

func TestEnvoyAndSidecarsCheckEachOther(t *testing.T) {
	t.Parallel()
	ca := testserver.NewCA(t)
	m := newMesh(t, redisStores(t), clientsTLS(ca.Issue("sidecars.example")))

	envoy := m.startSecured(ca, ca.Issue(), "other.example")
	if m.dial().ping() == nil {
		t.Fatal("Envoy accepts a sidecar with another name")
	}
	envoy.Kill()

	// As a mounted secret is, these files are replaced by moving a link in their folder.
	stranger := testserver.NewCA(t).Issue()
	stranger.CAFile = ca.File
	dir := t.TempDir()
	files := certs.Files{CAFile: ca.File, CertFile: dir + "/cert", KeyFile: dir + "/key"}
	mount := func(from certs.Files) {
		data := t.TempDir()
		must(t, errors.Join(os.Link(from.CertFile, data+"/cert"), os.Link(from.KeyFile, data+"/key"),
			os.Symlink(data, dir+"/next"), os.Rename(dir+"/next", dir+"/data")))
	}
	mount(stranger)
	must(t, errors.Join(os.Symlink("data/cert", files.CertFile), os.Symlink("data/key", files.KeyFile)))
	m.startSecured(ca, files, "sidecars.example")
	if m.dial().ping() == nil {
		t.Fatal("a sidecar accepts an Envoy from another authority")
	}
	mount(ca.Issue())
	m.connect()
}

func TestNewSettingsLeaveNoConnectionOnTheOldOnes(t *testing.T) {
	t.Parallel()
	ca := testserver.NewCA(t)
	m := newMesh(t, redisStores(t), clientsTLS(ca.Issue("sidecars.example")))
	flags := fileFlags("--envoy-", ca.Issue())
	m.offer(0)
	m.startXDS(flags...)
	m.awaitEnvoy(m.startEnvoy())
	old := m.connect()

	flags = append(flags, "--envoy-server-name", "sidecars.example")
	for range 2 {
		m.startXDS(flags...)
		awaitLog(t, m.xds, "assigned a sidecar")
		if old.ping() == nil {
			t.Fatal("a connection is left that no move would close")
		}
		old = m.connect()
		m.addr = testserver.FreeAddr(t)
	}
}

func TestEnvoyAndControlPlaneCheckEachOther(t *testing.T) {
	t.Parallel()
	ca := testserver.NewCA(t)
	stranger := testserver.NewCA(t).Issue()
	stranger.CAFile = ca.File
	m := newMesh(t, redisStores(t), "")
	m.offer(0)
	for _, c := range []struct {
		name, host string
		flags      []string
	}{
		{"an Envoy without TLS", "127.0.0.1", nil},
		{"an Envoy from another authority", "127.0.0.1", fileFlags("--tls-", stranger)},
		{"a control plane with another name", "other.example", fileFlags("--tls-", ca.Issue())},
	} {
		m.startXDS(fileFlags("--tls-", ca.Issue(c.host))...)
		envoy := m.startEnvoy(c.flags...)
		awaitLog(t, envoy, "gRPC config stream to portside-xds closed")
		if strings.Contains(m.xds.Log(), "has connected") {
			t.Errorf("%s is accepted", c.name)
		}
		envoy.Kill()
	}
}
