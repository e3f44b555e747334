package redis

import (
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/testserver"
)

// wantWarnings audits some shards twice, and wants one line for each text.
func wantWarnings(t *testing.T, layout *Layout, owned []int, want ...string) {
	t.Helper()
	var log strings.Builder
	auditor := Auditor{Layout: layout, Timeout: time.Minute, Log: slog.New(slog.NewTextHandler(&log, nil))}
	auditor.Run(t.Context(), owned)
	auditor.Run(t.Context(), owned)
	lines := log.String()
	ok := strings.Count(lines, "\n") == len(want)
	for _, text := range want {
		ok = ok && strings.Count(lines, text) == 1
	}
	if !ok {
		t.Errorf("want a line each for %q, got:\n%s", want, lines)
	}
}

func TestAuditNamesEachHarmfulSettingOnce(t *testing.T) {
	host, port, _ := net.SplitHostPort(testserver.Redis(t).Addr)
	for flags, want := range map[string][]string{
		"":                       nil,
		"--appendonly no":        {"appendonly is off"},
		"--appendfsync everysec": {"appendfsync is everysec"},
		"--maxmemory-policy allkeys-lru --appendfsync no":                {"allkeys-lru, which can evict Portside's", "appendfsync is no"},
		"--maxmemory-policy volatile-ttl":                                {"volatile-ttl"},
		"--appendonly no --replicaof " + host + " " + port:               {"is a replica", "appendonly is off"},
		"--cluster-enabled yes --cluster-port PORT":                      {"redis-cluster://"},
		"--appendonly no --user default on nopass ~* +@all -config":      {"appendonly is off"},
		"--appendonly no --user default on nopass ~* +@all -@dangerous ": nil,
	} {
		_, bus, _ := net.SplitHostPort(testserver.FreeAddr(t))
		args := strings.Fields("--appendonly yes --appendfsync always " + strings.Replace(flags, "PORT", bus, 1))
		server := testserver.Redis(t, append(args, "--dir", t.TempDir())...)
		wantWarnings(t, &Layout{Endpoints: []Endpoint{{Addr: testserver.FreeAddr(t)}, {Addr: server.Addr}}}, []int{1}, want...)
	}
}

func TestAuditOfAClusterCoversThePrimariesOfOwnedSlots(t *testing.T) {
	nodes := testserver.RedisCluster(t, false).Nodes
	layout := &Layout{Cluster: true, Endpoints: []Endpoint{{Addr: nodes[1].Addr}}}
	wantWarnings(t, layout, []int{0, 1, 16383}, nodes[0].Addr, nodes[2].Addr)
}

func TestAuditNamesAnOldVersion(t *testing.T) {
	for version, want := range map[string]int{"6.2.14": 1, "7.0.0": 0, "10.1.0": 0, "": 0} {
		if got := concerns(map[string]string{"redis_version": version}, false); len(got) != want {
			t.Errorf("version %q gives %q", version, got)
		}
	}
}
