package mesh

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gocql/gocql"
	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/testserver"
)

// keys lie with all three owners.
var keys = strings.Fields("a b c d e f g h i j k l")

// An app has one pool of connections for its whole life. Each call is one transaction on all keys.
type app struct {
	set func(value string) error
	get func() ([]string, error)
}

func redisClient(t *testing.T, addr string, idle int) *redis.Client {
	client := redis.NewClient(&redis.Options{Addr: addr, MaxRetries: -1, ReadTimeout: patience, MinIdleConns: idle})
	t.Cleanup(func() { _ = client.Close() })
	return client
}

func redisApp(t *testing.T, addr string) app {
	client := redisClient(t, addr, 4)
	return app{
		set: func(value string) error {
			pairs := map[string]string{}
			for _, key := range keys {
				pairs[key] = value
			}
			return client.MSet(t.Context(), pairs).Err()
		},
		get: func() (values []string, err error) {
			replies, err := client.MGet(t.Context(), keys...).Result()
			for _, reply := range replies {
				values = append(values, fmt.Sprint(reply))
			}
			return values, err
		},
	}
}

func cqlApp(session *gocql.Session, table string) app {
	return app{
		set: func(value string) error {
			return session.Query("UPDATE "+table+" SET v = ? WHERE k IN ?", value, keys).Exec()
		},
		get: func() (values []string, err error) {
			rows := session.Query("SELECT v FROM "+table+" WHERE k IN ?", keys).Iter()
			for value := ""; rows.Scan(&value); {
				values = append(values, value)
			}
			return values, rows.Close()
		},
	}
}

// wantValue allows reads to fail for a while, but the first that succeeds must be right.
func (m *mesh) wantValue(a app, want string) {
	m.t.Helper()
	var values []string
	must(m.t, m.xds.Await(func() (err error) {
		values, err = a.get()
		return err
	}))
	if !slices.Equal(values, slices.Repeat([]string{want}, len(keys))) {
		m.t.Fatalf("read %q after writing %q", values, want)
	}
}

func (m *mesh) check(flags ...string) {
	m.t.Helper()
	out, err := testserver.Command(m.t, append([]string{"check", "--max-ops", "400", "--duration", "1m"}, flags...)...).CombinedOutput()
	if err != nil {
		m.t.Fatalf("portside check: %v\n%s", err, out)
	}
}

// survivesAKill kills the first sidecar, to which the application must be connected, and then brings it back.
func (m *mesh) survivesAKill(a app, newcomer func() app) {
	must(m.t, m.xds.Await(func() error { return a.set("earlier") }))
	m.awaitInUse(0)
	must(m.t, a.set("before the kill"))
	m.sidecars[0].Kill()
	m.wantValue(a, "before the kill")
	used := m.inUse(1, 2)
	if len(used) != 1 {
		m.t.Fatalf("sidecars %v have connections, want one", used)
	}

	m.sidecars[0] = testserver.Restart(m.t, m.sidecars[0])
	testserver.WaitReady(m.t, m.sidecars...)
	must(m.t, m.xds.Await(func() error {
		if _, since, _ := strings.Cut(m.xds.Log(), "leaving a sidecar"); !strings.Contains(since, `is ready" sidecar=a`) {
			return errors.New("the control plane has not seen the sidecar return")
		}
		return a.set("after the return")
	}))
	m.wantValue(newcomer(), "after the return")
	m.awaitInUse(used[0])
}

func TestRedisThroughEnvoy(t *testing.T) {
	for mode, level := range map[string]string{"port": "serial", "eiger": "causal", "eiger-ps": "serial"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			m := newMesh(t, redisStores(t), "mode: "+mode)
			m.startOnFirst()
			m.check("--addr", m.addr+","+m.sidecars[1].Addr, "--pooled", "--level", level)
			m.survivesAKill(redisApp(t, m.addr), func() app { return redisApp(t, m.addr) })
		})
	}
}

func TestCQLThroughEnvoy(t *testing.T) {
	t.Parallel()
	node := testserver.Cassandra(t)
	table := node.Keyspace(t, 1) + ".kv"
	must(t, node.Session(t).Query("CREATE TABLE "+table+" (k text PRIMARY KEY, v text)").Exec())
	m := newMesh(t, []string{node.URL()}, "")
	m.startOnFirst()
	m.check("--addr", "scylla://"+m.addr+","+m.sidecars[1].Addr)

	session := testserver.CQLSession(t, m.addr)
	m.wantOnlyEnvoyKnown(session)
	m.survivesAKill(cqlApp(session, table), func() app { return cqlApp(testserver.CQLSession(t, m.addr), table) })
	m.wantOnlyEnvoyKnown(session)
}

func (m *mesh) wantOnlyEnvoyKnown(session *gocql.Session) {
	m.t.Helper()
	local := map[string]any{}
	must(m.t, session.Query("SELECT rpc_address, rpc_port FROM system.local").MapScan(local))
	if told := fmt.Sprint(local["rpc_address"], ":", local["rpc_port"]); told != m.addr {
		m.t.Fatalf("the driver is told of %s, not of Envoy at %s", told, m.addr)
	}
}
