package main

import (
	"context"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestXDSNamesWhatIsWrong(t *testing.T) {
	const (
		admin  = "admin: 127.0.0.1:1\n"
		secure = admin + "tls: {clients: {cert_file: c, key_file: k, ca_file: ca}}"
		roster = admin + "sidecars: [{name: a, peer: '127.0.0.1:2'}, {name: b, peer: '127.0.0.1:3'}]"
	)
	for _, test := range []struct{ settings, flags, want string }{
		{"", "", "has no admin address"},
		{roster, "", "a and b both listen on"},
		{admin, "--listen 0.0.0.0:18000", "or else --insecure"},
		{admin, "--listen nonsense", "--listen:"},
		{admin, "--envoy-listen localhost:6390", "needs an IP address"},
		{admin, "--drain -1s", "--drain"},
		{admin, "--tls-cert c --tls-key k", "needs all of"},
		{admin, "--tls-cert missing --tls-key k --tls-ca ca", "missing"},
		{admin, "--envoy-ca ca", "speak no TLS"},
		{secure, "", "needs --envoy-ca"},
		{secure, "--envoy-ca ca", "needs --envoy-cert"},
		{secure, "--envoy-ca ca --envoy-cert c", "or neither"},
		{secure, "--envoy-ca \xff", "not UTF-8"},
	} {
		file := filepath.Join(t.TempDir(), "portside.yaml")
		if err := os.WriteFile(file, []byte("stores: ['redis://127.0.0.1:1']\n"+test.settings), 0o600); err != nil {
			t.Fatal(err)
		}
		// A control plane that starts after all then stops before it has asked anybody.
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		cmd := xdsCommand()
		cmd.SetOut(io.Discard)
		cmd.SetErr(io.Discard)
		cmd.SetArgs(append([]string{"--config", file}, strings.Fields(test.flags)...))
		if err := cmd.ExecuteContext(ended); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%q with %q: got %v, want %q", test.flags, test.settings, err, test.want)
		}
	}
}

func TestBootstrapKeepsTextAsText(t *testing.T) {
	const node = "a \"node\",\n\"admin\": {}"
	file := filepath.Join(t.TempDir(), "envoy.json")
	cmd := bootstrapCommand()
	cmd.SetArgs([]string{"--node", node, "--output", file})
	if err := cmd.Execute(); err != nil {
		t.Fatal(err)
	}
	var got struct{ Node struct{ ID string } }
	text, _ := os.ReadFile(file)
	if err := json.Unmarshal(text, &got); err != nil || got.Node.ID != node {
		t.Fatalf("%v in %s", err, text)
	}
}
