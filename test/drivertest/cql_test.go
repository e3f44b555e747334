package drivertest

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// cqlTarget is an empty keyspace behind three sidecars. A driver connects to
// the first, and learns of schema changes that are made through the second.
type cqlTarget struct {
	store                *testserver.CQLServer
	addrs                []string
	keyspace, dataCenter string
}

// eachVariant runs a round for each variant of a driver's settings.
func eachVariant(t *testing.T, variants []string, round func(t *testing.T, c cqlTarget, variant string)) {
	t.Helper()
	c := cqlTarget{store: testserver.Cassandra(t)}
	c.addrs = sidecars(t, "", c.store.URL())
	must(t, c.store.Session(t).Query("SELECT data_center FROM system.local").Scan(&c.dataCenter))
	for _, variant := range variants {
		t.Run(variant, func(t *testing.T) {
			c.keyspace = (&testserver.CQLServer{Addr: c.addrs[2]}).Keyspace(t, 1)
			round(t, c, variant)
			c.checkOutcome(t)
		})
	}
}

// checkOutcome looks for the batch with which every round ends its writes.
func (c cqlTarget) checkOutcome(t *testing.T) {
	t.Helper()
	for _, addr := range []string{c.store.Addr, c.addrs[2]} {
		var got []string
		iter := testserver.CQLSession(t, addr).Query("SELECT v FROM " + c.keyspace + ".items WHERE k IN (0, 1, 2) AND c = 0").Iter()
		for v := ""; iter.Scan(&v); {
			got = append(got, v)
		}
		must(t, iter.Close())
		if want := []string{"left", "right"}; !slices.Equal(got, want) {
			t.Errorf("%s has %q, want %q", addr, got, want)
		}
	}
}

// script runs a round that makes its own assertions and prints the hosts it knows.
func (c cqlTarget) script(t *testing.T, variant string, env []string, program string, args ...string) {
	t.Helper()
	out := run(t, scriptTimeout, env, program, append(args, c.addrs[0], c.addrs[1], c.dataCenter, c.keyspace, variant)...)
	var hosts []string
	for line := range strings.Lines(out) {
		if host, ok := strings.CutPrefix(line, "host "); ok {
			hosts = append(hosts, strings.TrimSpace(host))
		}
	}
	c.checkHosts(t, hosts)
}

func (c cqlTarget) checkHosts(t *testing.T, hosts []string) {
	t.Helper()
	if !slices.Equal(hosts, c.addrs[:1]) {
		t.Errorf("the driver knows the hosts %q, want only %s", hosts, c.addrs[0])
	}
}

func TestPythonScyllaDriver(t *testing.T) {
	interpreter := python(t, "scylla-driver==3.29.12", "lz4==4.4.5", "python-snappy==0.7.3")
	// With lz4 installed, the default is to use it.
	eachVariant(t, []string{"default", "snappy-v3"}, func(t *testing.T, c cqlTarget, variant string) {
		c.script(t, variant, nil, interpreter, "testdata/cql_round.py")
	})
}

func TestJavaDriver(t *testing.T) {
	jars := classPath(t, "org.apache.cassandra:java-driver-core:4.19.4", "at.yawk.lz4:lz4-java:1.10.1")
	java, err := launch.Java()
	must(t, err)
	eachVariant(t, []string{"default", "lz4-v3"}, func(t *testing.T, c cqlTarget, variant string) {
		c.script(t, variant, nil, java, "-XX:TieredStopAtLevel=1", "-cp", jars, "testdata/CqlRound.java")
	})
}

func TestNodeCassandraDriver(t *testing.T) {
	env := nodeEnv(t, "cassandra-driver@4.10.0")
	eachVariant(t, []string{"default", "v3"}, func(t *testing.T, c cqlTarget, variant string) {
		c.script(t, variant, env, "node", "testdata/cql_round.js")
	})
}

func TestCqlsh(t *testing.T) {
	interpreter := python(t, "cqlsh==6.2.2", "cassandra-driver==3.30.1")
	eachVariant(t, []string{"default"}, func(t *testing.T, c cqlTarget, _ string) {
		host, port, err := net.SplitHostPort(c.addrs[0])
		must(t, err)
		dir := t.TempDir()
		script, err := os.ReadFile("testdata/round.cql")
		must(t, err)
		path := filepath.Join(dir, "round.cql")
		script = []byte(strings.NewReplacer("KEYSPACE_NAME", c.keyspace, "DIRECTORY", dir).Replace(string(script)))
		must(t, os.WriteFile(path, script, 0o600))
		must(t, os.WriteFile(filepath.Join(dir, "in.csv"), []byte("0,0,a\n1,0,b\n2,0,c\n2,1,d\n3,0,e\n"), 0o600))

		out := run(t, scriptTimeout, []string{"HOME=" + dir}, interpreter,
			"-m", "cqlshlib", "--connect-timeout=60", "--request-timeout=60", "--file", path, host, port)
		rest := strings.Join(strings.Fields(out), " ")
		for _, want := range []string{
			" at " + c.addrs[0],
			"5 rows imported",
			"0 | 0 | a 2 | 0 | c", "2 | 1 | d 3 | 0 | e", "(4 rows)",
			"0 | left 1 | right (2 rows)",
			"4 rows exported",
			"CREATE TABLE " + c.keyspace + ".items", "extra int",
			"rpc_address", host + " (1 rows)",
			"peer", "(0 rows)",
		} {
			var found bool
			if _, rest, found = strings.Cut(rest, want); !found {
				t.Fatalf("%q is missing or out of order in:\n%s", want, out)
			}
		}
	})
}
