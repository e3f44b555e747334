package config

import (
	"net/netip"
	"strings"
	"testing"
)

func TestMistakesInLeasesLimitsAndTLSAreExplained(t *testing.T) {
	file := func(text string) input { return input{file: twoStores + text} }
	wantProblems(t, map[input]string{
		file("deployment: a b"):                                     `p.yaml:2: deployment: "a b" must be up to 63`,
		file("deployment: ''"):                                      `deployment: "" must be`,
		file("lease: 999ms"):                                        "lease: is 999ms; it must be at least 1s",
		file("profiling: maybe"):                                    `profiling: "maybe" is not true or false`,
		file("limits: {connections: 0}"):                            "limits.connections: is 0; it must be positive",
		file("limits: {connections: 1k}"):                           `"1k" is not a whole number`,
		file("limits: {request_bytes: 512}"):                        "limits.request_bytes: is 512 bytes; it must be at least 1KiB",
		file("limits: {buffer_bytes: 0}"):                           "limits.buffer_bytes: is 0 bytes",
		file("tls: {clients: {ca_file: ca}}"):                       "p.yaml:2: tls.clients: needs both cert_file and key_file",
		file("tls: {clients: {cert_file: c}}"):                      "tls.clients: needs both",
		file("tls: {clients: {server_name: n}}"):                    `unknown key "tls.clients.server_name"`,
		file("tls: {peers: {cert_file: c, key_file: k}}"):           "p.yaml:2: tls.peers: needs all of",
		file("tls: {peers: {server_name: n}}"):                      "tls.peers: needs all of",
		file("sidecars: [{name: a, peer: ':1', owns: []}]"):         "every sidecar is a standby",
		{file: "stores: [scylla://db]\nlease: 2s"}:                  "with CQL it must be at least 3s",
		{file: "stores: [scyllas://a, scylla://b]"}:                 "scyllas:// and scylla:// stores cannot be mixed",
		{file: "stores: [scylla://a]\ntls: {store: {ca_file: ca}}"}: "applies only to rediss://, rediss-cluster:// and scyllas://",
	})
}

func TestClientAndPeerFilesAreRead(t *testing.T) {
	c := input{file: twoStores + `tls:
  clients: {cert_file: a, key_file: b, ca_file: c}
  peers: {cert_file: d, key_file: e, ca_file: f, server_name: g}`}.mustLoad(t)
	equal(t, c.TLS, TLS{
		Clients: TLSFiles{CertFile: "a", KeyFile: "b", CAFile: "c"},
		Peers:   TLSFiles{CertFile: "d", KeyFile: "e", CAFile: "f", ServerName: "g"},
	})
}

func TestCQLHasItsOwnTLSSchemeAndLimits(t *testing.T) {
	c := input{flags: "--store cassandras://a,b:1", env: "PORTSIDE_TLS_STORE_CA_FILE=ca PORTSIDE_LEASE=3s"}.mustLoad(t)
	equal(t, c.Stores, []string{"scyllas://a:9042", "scyllas://b:1"})
	equal(t, c.Endpoints()[1], Endpoint{Addr: "b:1", TLS: true, Weight: 1})
	equal(t, c.Limits, Limits{Connections: 65536, RequestBytes: 256 << 20, BufferBytes: 1 << 30})
}

func TestAStandbyIsDealtNothing(t *testing.T) {
	const sidecars = "sidecars: [{name: s, peer: ':1', owns: []}, {name: a, peer: ':2'}, {name: b, peer: ':3'}]"
	c := input{file: twoStores + sidecars}.mustLoad(t)
	equal(t, [][]int{c.Sidecars[0].Owns, c.Sidecars[1].Owns, c.Sidecars[2].Owns}, [][]int{{}, {0}, {1}})
	c = input{file: "stores: [scylla://db]\n" + sidecars}.mustLoad(t)
	equal(t, []int{len(c.Sidecars[0].Owns), len(c.Sidecars[1].Owns), c.Sidecars[2].Owns[0]}, []int{0, 128, 128})
}

func TestAPeerPortLeavesLoopbackOnlyWithTLSOrConsent(t *testing.T) {
	secure := Config{TLS: TLS{Peers: TLSFiles{CertFile: "c"}}}
	for text, loopback := range map[string]bool{
		"127.0.0.1": true, "127.9.9.9": true, "::1": true, "::ffff:127.0.0.1": true,
		"192.0.2.1": false, "0.0.0.0": false, "::": false, "2001:db8::1": false,
	} {
		ip := netip.MustParseAddr(text)
		if err := (Config{}).CheckPeerIP(ip); (err == nil) != loopback {
			t.Errorf("%s gave %v", ip, err)
		}
		equal(t, []error{secure.CheckPeerIP(ip), Config{InsecurePeers: true}.CheckPeerIP(ip)}, []error{nil, nil})
	}
}

func TestChangesNameTheKeys(t *testing.T) {
	before := input{file: roster}.mustLoad(t)
	for file, want := range map[string][]string{
		roster + "# a comment":                       nil,
		roster + "mode: eiger\nauth: {password: p}":  {"mode", "auth.password"},
		roster + "placement: ketama":                 {"placement", "ketama.hash"},
		roster + "  - {name: c, peer: ':7383'}":      {"sidecars"},
		strings.Replace(roster, ":7382", ":7383", 1): {"sidecars.peer"},
		strings.Replace(roster, ":6382", ":6383", 1): nil,
	} {
		equal(t, Changes(before, input{file: file}.mustLoad(t)), want)
	}
}
