package main

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/config"
)

func run(t *testing.T, line string) (string, error) {
	t.Helper()
	var out strings.Builder
	root := rootCommand()
	root.SetOut(&out)
	root.SetArgs(strings.Fields(line))
	err := root.ExecuteContext(t.Context())
	return out.String(), err
}

func TestConfigCheckShowsTheOwners(t *testing.T) {
	t.Chdir(t.TempDir())
	file := "stores: [redis://x, redis://y]\nsidecars: [{name: a, peer: ':1', listen: ':3'}, {name: b, peer: ':2'}]"
	if err := os.WriteFile("p.yaml", []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	const want = `The configuration is valid. Mode port, listen 127.0.0.1:3, admin none.
Shard 0, redis://x:6379, is owned by a at 127.0.0.1:1.
Shard 1, redis://y:6379, is owned by b at 127.0.0.1:2.
`
	for _, line := range []string{"config check p.yaml --name a", "config check --config p.yaml --name a"} {
		if got, err := run(t, line); err != nil || got != want {
			t.Errorf("%s: %v\n%s", line, err, got)
		}
	}
}

func TestConfigCheckShowsTokenRangesAndNoPassword(t *testing.T) {
	const want = `The configuration is valid. Mode port, listen 127.0.0.1:9043, admin none.
Contact point scylla://me:xxxxx@db:9042.
Guarded tables: shop.*.
Token ranges 0-255 are owned by this sidecar.
`
	if got, err := run(t, "config check --store scylla://me:hunter2@db --tables shop.*"); err != nil || got != want {
		t.Errorf("%v\n%s", err, got)
	}
}

func TestConfigCheckShowsSlotsAndSecurityAndNoPassword(t *testing.T) {
	t.Setenv("PORTSIDE_AUTH_PASSWORD", "hunter2")
	t.Setenv("PORTSIDE_STORE_AUTH_PASSWORD", "hunter2")
	const want = `The configuration is valid. Mode port, listen 127.0.0.1:6380, admin none.
Seed node rediss-cluster://:xxxxx@a:6379.
Slots 0-16383 are owned by this sidecar.
TLS to the store trusts the system's roots and expects each store's host; client certificate none.
Clients must authenticate as default.
`
	if got, err := run(t, "config check --store rediss-cluster://a"); err != nil || got != want {
		t.Errorf("%v\n%s", err, got)
	}
	t.Setenv("PORTSIDE_TLS_STORE_CA_FILE", "absent.pem")
	if _, err := run(t, "config check --store rediss://a"); err == nil || !strings.Contains(err.Error(), "tls.store: open absent.pem") {
		t.Errorf("a missing CA file gave %v", err)
	}
}

func TestConfigCheckShowsKetama(t *testing.T) {
	const want = `The configuration is valid. Mode port, listen 127.0.0.1:6380, admin none.
Shard 0, redis://me:xxxxx@a:6379?name=one&weight=2, is owned by this sidecar.
Keys are placed by ketama, with hash fnv1a_64 and hash tag {}.
`
	got, err := run(t, "config check --store redis://me:hunter2@a?name=one&weight=2 --placement ketama --ketama-hash-tag {}")
	if err != nil || got != want {
		t.Errorf("%v\n%s", err, got)
	}
}

func TestMistakesAreExplained(t *testing.T) {
	for line, want := range map[string]string{
		"serv":                                       "Did you mean this?\n\tserve",
		"serve":                                      "pass --store",
		"serve --stor x":                             "see portside serve --help",
		"serve redis://:hunter2@x":                   "unexpected argument",
		"config chek":                                "see portside config --help",
		"help config chek":                           "no such command",
		"completion":                                 "name one shell",
		"completion csh":                             "name one shell",
		"config check a --config b":                  "give the file once",
		"status":                                     "admin addresses with --admin",
		"status --admin :1 --config f":               "not both",
		"status --admin 9381":                        `--admin: "9381" is not host:port`,
		"status --admin :1 --timeout 0s":             "must be positive",
		"apply --store redis://:hunter2@x":           "--config is required",
		"apply --config f --wait 0s":                 "must be positive",
		"check --addr scyllas://u:hunter2@:1":        "does not speak TLS",
		"check":                                      "--addr is required",
		"check --addr 6380":                          `--addr: "6380" is not host:port`,
		"check --addr redis://:hunter2@x":            "expected redis://",
		"check --addr scylla://u:hunter2@x/ks":       "--addr[0]: a keyspace",
		"check --addr :1 --level strict":             "must be serial or causal",
		"check --addr :1 --workload shop":            "must be history, bank or both",
		"check --addr :1 --no-lwt":                   "--no-lwt applies only to CQL",
		"check --addr scylla://:1 --consistency any": "must be one of",
		"check --addr scylla://:1 --pipeline 2":      "needs Redis",
	} {
		_, err := run(t, line)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestLoggerFollowsLevelAndFormat(t *testing.T) {
	var out strings.Builder
	log, err := newLogger(config.Config{Name: "a", Log: config.Log{Level: "warn", Format: "json"}}, &out)
	if err != nil {
		t.Fatal(err)
	}
	log.Info("hidden")
	log.Warn("shown")
	var line struct{ Msg, Name string }
	if err := json.Unmarshal([]byte(out.String()), &line); err != nil || line.Msg != "shown" || line.Name != "a" {
		t.Errorf("%v: %s", err, &out)
	}
}
