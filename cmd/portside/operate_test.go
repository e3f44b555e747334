package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/status"
	"github.com/portside-db/portside/internal/testserver"
)

func writeConfig(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "p.yaml")
	if err := os.WriteFile(path, []byte("stores: [redis://127.0.0.1:1]\n"+text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestConfigCheckJudgesPeerPorts(t *testing.T) {
	const roster = "sidecars: [{name: a, peer: '192.0.2.1:1'}, {name: b, peer: 'host:1'}, {name: c, peer: ':2', owns: []}]\n"
	files := testserver.NewCA(t).Issue("host")
	pair := "cert_file: " + files.CertFile + ", key_file: " + files.KeyFile + ", ca_file: "
	for _, test := range []struct {
		more, flags, want string
		refused           bool
	}{
		{"", "--name a", "192.0.2.1 is not loopback", true},
		{"", "", "sidecar a will not start without tls.peers or insecure_peers, since 192.0.2.1:1 is not loopback", false},
		{"", "--name b", "sidecar b will not start without tls.peers or insecure_peers, unless host:1 is loopback", false},
		{"", "--name c", "Sidecar c at 127.0.0.1:2 is a standby", false},
		{"insecure_peers: true", "--name a", "whoever reaches 192.0.2.1:1 can read and write every key", false},
		{"tls: {peers: {" + pair + files.CAFile + "}}", "--name a", "Sidecars use mutual TLS", false},
		{"tls: {peers: {" + pair + "absent.pem}}", "", "tls.peers: open absent.pem", true},
		{"tls: {clients: {" + pair + files.CAFile + "}}", "", "Clients must use TLS, with a certificate from", false},
		{"tls: {clients: {" + pair + files.KeyFile + "}}", "", "tls.clients: " + files.KeyFile + ": no PEM certificate", true},
	} {
		got, err := run(t, "config check "+writeConfig(t, roster+test.more)+" "+test.flags)
		if err != nil {
			got = err.Error()
		}
		if (err != nil) != test.refused || !strings.Contains(got, test.want) || strings.Contains(got, "sidecar c will not") {
			t.Errorf("%+v gave %s", test, got)
		}
	}
}

// The address is reserved for documentation, and the refusal comes before anything is bound or dialled.
func TestServeRefusesAnOpenPeerPort(t *testing.T) {
	_, err := run(t, "serve --name a --config "+writeConfig(t, "sidecars: [{name: a, peer: '192.0.2.1:1'}]"))
	if err == nil || !strings.Contains(err.Error(), "192.0.2.1 is not loopback") || !strings.Contains(err.Error(), "set tls.peers") {
		t.Errorf("got %v", err)
	}
}

func TestStatusFindsAdminPortsInTheFile(t *testing.T) {
	t.Setenv("PORTSIDE_NAME", "a")
	for text, want := range map[string][]status.Answer{
		"admin: 0.0.0.0:9": {{Admin: "127.0.0.1:9"}},
		"admin: '[::]:9'\nsidecars: [{name: a, peer: 'one:1', admin: 'own:8'}, {name: b, peer: 'two:1'}]": {
			{Name: "a", Admin: "own:8"}, {Name: "b", Admin: "two:9"},
		},
		"sidecars: [{name: a, peer: ':2', admin: ':8'}, {name: b, peer: ':3'}]": {{Name: "a", Admin: "127.0.0.1:8"}, {Name: "b"}},
	} {
		if got, err := whomToAsk(nil, writeConfig(t, text)); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s gave %+v, %v", text, got, err)
		}
	}
	if _, err := whomToAsk(nil, writeConfig(t, "")); err == nil || !strings.Contains(err.Error(), "gives no admin address") {
		t.Errorf("a file without admin gave %v", err)
	}
}
