package e2e

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

const loopback = "127.0.0.1"

func textFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func textOf(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

// fileWith adds lines to the plan's file, and logs at the level that tells most.
func (p plan) fileWith(t *testing.T, lines ...string) string {
	t.Helper()
	return textFile(t, textOf(t, p.file(t))+"log: {level: debug}\n"+strings.Join(lines, "\n"))
}

func tlsSection(name string, files certs.Files) string {
	return fmt.Sprintf("  %s: {cert_file: %q, key_file: %q, ca_file: %q, server_name: %q}", name, files.CertFile, files.KeyFile, files.CAFile, files.ServerName)
}

func clientsSection(files certs.Files) string {
	return fmt.Sprintf("  clients: {cert_file: %q, key_file: %q, ca_file: %q}", files.CertFile, files.KeyFile, files.CAFile)
}

func clientTLS(t *testing.T, files certs.Files) *tls.Config {
	t.Helper()
	config, err := certs.Client(files, nil)
	must(t, err)
	return certs.ForHost(config, loopback)
}

func connectWith(t *testing.T, options redis.Options) *redis.Client {
	options.MaxRetries, options.DialerRetries, options.DialTimeout, options.ReadTimeout = -1, 1, patience, patience
	client := redis.NewClient(&options)
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func connectTLS(t *testing.T, addr string, files certs.Files) *redis.Client {
	return connectWith(t, redis.Options{Addr: addr, TLSConfig: clientTLS(t, files)})
}

func dialPlain(t *testing.T, addr string) net.Conn {
	t.Helper()
	nc, err := net.Dial("tcp", addr)
	must(t, err)
	t.Cleanup(func() { _ = nc.Close() })
	must(t, nc.SetDeadline(time.Now().Add(patience)))
	return nc
}

// A stranger is a way of calling that a port with mutual TLS refuses. Without a config it speaks plain TCP.
type stranger struct {
	config *tls.Config
	logged string
}

func strangersTo(t *testing.T, ca *testserver.CA, serverName string) []stranger {
	foreign := testserver.NewCA(t).Issue(loopback)
	foreign.CAFile, foreign.ServerName = ca.File, serverName
	return []stranger{
		{nil, "does not look like a TLS handshake"},
		{clientTLS(t, certs.Files{CAFile: ca.File, ServerName: serverName}), "client didn't provide a certificate"},
		{clientTLS(t, foreign), "certificate signed by unknown authority"},
	}
}

func wantStrangersRefused(t *testing.T, s *launch.Sidecar, addr string, strangers []stranger, message string) {
	t.Helper()
	for _, stranger := range strangers {
		nc := dialPlain(t, addr)
		if stranger.config != nil {
			nc = tls.Client(nc, stranger.config)
		}
		_, _ = io.WriteString(nc, "PING and some more\r\n")
		if answer, _ := io.ReadAll(nc); len(answer) > 0 {
			t.Errorf("a stranger got %q", answer)
		}
		awaitText(t, s.Process, func() string { return lineWith(s.Log(), nc.LocalAddr().String()+" ") }, stranger.logged)
		wantText(t, lineWith(s.Log(), nc.LocalAddr().String()+" "), message)
	}
}

func lineWith(text, part string) (last string) {
	for line := range strings.Lines(text) {
		if strings.Contains(line, part) {
			last = line
		}
	}
	return last
}

func TestRedisClientsOverTLS(t *testing.T) {
	t.Parallel()
	ctx, ca := t.Context(), testserver.NewCA(t)
	own := ca.Issue(loopback)
	own.CAFile = ""
	s := testserver.Serve(t, "--store", "redis://"+testserver.Redis(t).Addr,
		"--config", textFile(t, "timeout: 1h\nlease: 1m\ntls:\n"+clientsSection(own)))
	testserver.WaitReady(t, s)
	for i := range 50 {
		_, err := io.WriteString(dialPlain(t, s.Addr), "\x16\x03\x01\x01\x00\x01"[:i%7]) // These never finish a handshake.
		must(t, err)
	}

	client, data := connectTLS(t, s.Addr, certs.Files{CAFile: ca.File}), sampleData()
	data["huge"] = strings.Repeat("0123456789abcdef", 1<<19)
	must(t, client.MSet(ctx, data).Err())
	wantValues(t, client, data)

	var counts []*redis.IntCmd
	_, err := client.Pipelined(ctx, func(p redis.Pipeliner) error {
		for range 3000 {
			counts = append(counts, p.Incr(ctx, "counter"))
		}
		return nil
	})
	must(t, err)
	for i, count := range counts {
		if count.Val() != int64(i+1) {
			t.Fatalf("reply %d of the pipeline is %v", i, count)
		}
	}
	if connect(t, s.Addr).Ping(ctx).Err() == nil {
		t.Error("a client without TLS was served")
	}
	stop(t, s)
}

func TestAClientThatNeverShakesHandsIsDropped(t *testing.T) {
	t.Parallel()
	s := testserver.Serve(t, "--store", "redis://"+testserver.Redis(t).Addr,
		"--config", textFile(t, "timeout: 100ms\ntls:\n"+clientsSection(testserver.NewCA(t).Issue(loopback))))
	awaitText(t, s.Process, s.Log, "listening")
	_, err := io.ReadAll(dialPlain(t, s.Addr))
	must(t, err)
	awaitText(t, s.Process, func() string { return lineWith(s.Log(), "refused a client") }, "i/o timeout")
}

// secured is two owners on one shard each, with mutual TLS on every port but the admin's.
type secured struct {
	plan
	ca       *testserver.CA
	own      certs.Files
	shards   []*testserver.Server
	sidecars []*launch.Sidecar
}

const peerName = "sidecars.test"

func startSecured(t *testing.T) secured {
	d := secured{ca: testserver.NewCA(t)}
	var stores []string
	for range 2 {
		shard := testserver.RedisTLS(t, d.ca.Issue(loopback))
		d.shards, stores = append(d.shards, shard), append(stores, "rediss://"+shard.Addr)
	}
	d.plan, d.own = newPlan(t, stores, 2), d.ca.Issue(loopback, peerName)
	d.own.CAFile = textFile(t, textOf(t, d.ca.File))
	peers := d.own
	peers.ServerName = peerName
	file := d.fileWith(t, "tls:", clientsSection(d.own), tlsSection("peers", peers), tlsSection("store", d.own))
	for _, entry := range d.roster {
		d.sidecars = append(d.sidecars, testserver.Serve(t, "--config", file, "--name", entry.Name))
	}
	awaitHome(t, d.sidecars...)
	return d
}

// wantServed writes through the first sidecar and reads through the second, which takes both links.
func (d secured) wantServed(t *testing.T, ca *testserver.CA) {
	t.Helper()
	files, data := ca.Issue(), sampleData()
	data["authority"] = ca.File
	must(t, d.sidecars[0].Await(func() error {
		return connectTLS(t, d.sidecars[0].Addr, files).MSet(t.Context(), data).Err()
	}))
	wantValues(t, connectTLS(t, d.sidecars[1].Addr, files), data)
}

func TestMutualTLSKeepsStrangersOut(t *testing.T) {
	t.Parallel()
	d := startSecured(t)
	a := d.sidecars[0]
	wantStrangersRefused(t, a, a.Addr, strangersTo(t, d.ca, ""), "refused a client")
	wantStrangersRefused(t, a, d.roster[0].Peer, strangersTo(t, d.ca, peerName), "refused a peer")

	foreign := testserver.NewCA(t).Issue(loopback)
	foreign.CAFile = d.ca.File
	for want, section := range map[string]string{"unknown certificate authority": tlsSection("peers", foreign), "tls.peers": ""} {
		front := testserver.Serve(t, "--config", d.fileWith(t, "tls:", tlsSection("store", d.own), section))
		awaitText(t, front.Process, readiness(front), want)
		front.Kill()
	}
	d.wantServed(t, d.ca)
}

func TestReplacedCertificatesAreUsedWithoutARestart(t *testing.T) {
	t.Parallel()
	d, next := startSecured(t), testserver.NewCA(t)
	d.wantServed(t, d.ca)
	var admins []*redis.Client
	for _, shard := range d.shards {
		admins = append(admins, connectTLS(t, shard.Addr, d.ca.Issue()))
	}
	renewed := next.Issue(loopback, peerName)
	for from, to := range map[string]string{renewed.CAFile: d.own.CAFile, renewed.CertFile: d.own.CertFile, renewed.KeyFile: d.own.KeyFile} {
		must(t, os.Rename(textFile(t, textOf(t, from)), to))
	}
	for _, admin := range admins {
		files := next.Issue(loopback)
		must(t, admin.Do(t.Context(), "CONFIG", "SET", "tls-ca-cert-file", files.CAFile, "tls-cert-file", files.CertFile, "tls-key-file", files.KeyFile).Err())
		must(t, admin.Do(t.Context(), "CLIENT", "KILL", "TYPE", "normal").Err())
	}
	// Only the first sidecar has known the old files, and it has to dial and accept a peer anew.
	stop(t, d.sidecars[1])
	d.sidecars[1] = testserver.Restart(t, d.sidecars[1])
	awaitHome(t, d.sidecars...)
	d.wantServed(t, next)

	outdated := d.ca.Issue()
	outdated.CAFile = next.File
	a, refused := d.sidecars[0], []stranger{{clientTLS(t, outdated), "certificate signed by unknown authority"}}
	wantStrangersRefused(t, a, a.Addr, refused, "refused a client")
	wantStrangersRefused(t, a, d.roster[0].Peer, refused, "refused a peer")
}

func TestAPeerNameIsJudgedByItsAddress(t *testing.T) {
	t.Parallel()
	p := newPlan(t, []string{"redis://" + testserver.Redis(t).Addr}, 1)
	p.roster[0].Peer = strings.Replace(p.roster[0].Peer, loopback, "localhost", 1)
	p.serveAll(t)
}
