package launch

import (
	"errors"
	"fmt"
	"math"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

const (
	cassandraVersion = "5.0.9"
	tokensPerNode    = 4

	commonYAML = `cluster_name: portside
partitioner: org.apache.cassandra.dht.Murmur3Partitioner
endpoint_snitch: SimpleSnitch
commitlog_segment_size: 32MiB
commitlog_total_space: 1024MiB
auto_snapshot: false
prepared_statements_cache_size: 100MiB
materialized_views_enabled: true
user_defined_functions_enabled: true
dynamic_data_masking_enabled: true
read_request_timeout: 10s
write_request_timeout: 10s
counter_write_request_timeout: 10s
cas_contention_timeout: 5s
`
	authYAML = `authenticator: PasswordAuthenticator
authorizer: CassandraAuthorizer
roles_validity: 0ms
permissions_validity: 0ms
credentials_validity: 0ms
`
	logbackXML = `<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender">
    <encoder><pattern>%d{HH:mm:ss.SSS} %-5level %logger{0}: %msg%n</pattern></encoder>
  </appender>
  <root level="ERROR"><appender-ref ref="out"/></root>
</configuration>
`
)

// jdkInternals are the packages that Cassandra reaches into.
var jdkInternals = []string{
	"java.base/java.io", "java.base/java.lang", "java.base/java.lang.module", "java.base/java.lang.ref",
	"java.base/java.lang.reflect", "java.base/java.math", "java.base/java.net", "java.base/java.nio",
	"java.base/java.util", "java.base/java.util.concurrent", "java.base/java.util.concurrent.atomic",
	"java.base/jdk.internal.loader", "java.base/jdk.internal.math", "java.base/jdk.internal.misc",
	"java.base/jdk.internal.module", "java.base/jdk.internal.ref", "java.base/jdk.internal.reflect",
	"java.base/jdk.internal.util.jar", "java.base/sun.nio.ch",
	"java.management.rmi/com.sun.jmx.remote.internal.rmi", "java.management/com.sun.jmx.remote.security",
	"java.rmi/sun.rmi.registry", "java.rmi/sun.rmi.server", "java.sql/java.sql",
	"jdk.management/com.sun.management.internal", "jdk.unsupported/sun.misc",
}

// command writes the files of node i and returns what starts it.
func (c *CassandraCluster) command(i int, bootstrap bool) (*exec.Cmd, error) {
	java, err := Java()
	if err != nil {
		return nil, err
	}
	lib, err := Jars("org.apache.cassandra", "cassandra-all", cassandraVersion)
	if err != nil {
		return nil, err
	}
	agents, _ := filepath.Glob(filepath.Join(lib, "jamm-*.jar"))
	if len(agents) != 1 {
		return nil, fmt.Errorf("%s is damaged; remove it, and it is fetched again", lib)
	}
	dir := filepath.Join(c.dir, strconv.Itoa(i))
	settings, logging := filepath.Join(dir, "cassandra.yaml"), filepath.Join(dir, "logback.xml")
	if err := errors.Join(os.MkdirAll(dir, 0o700),
		os.WriteFile(settings, []byte(c.yaml(i, bootstrap)), 0o600),
		os.WriteFile(logging, []byte(logbackXML), 0o600)); err != nil {
		return nil, err
	}

	args := append(c.options.jvmFlags(), "-javaagent:"+agents[0],
		"-Dcassandra.config="+(&url.URL{Scheme: "file", Path: settings}).String(),
		"-Dlogback.configurationFile="+logging,
		"-Dcassandra.storagedir="+dir, "-Dcassandra.triggers_dir="+dir, "-Djava.io.tmpdir="+dir)
	for _, name := range jdkInternals {
		args = append(args, "--add-opens="+name+"=ALL-UNNAMED")
	}
	cmd := Command(java, append(args, "-cp", filepath.Join(lib, "*"), "org.apache.cassandra.service.CassandraDaemon")...)
	cmd.Dir = dir
	return cmd, nil
}

func (o CassandraOptions) jvmFlags() []string {
	flags := []string{
		"-XX:-UsePerfData", "-XX:+ExitOnOutOfMemoryError",
		"-XX:+UnlockDiagnosticVMOptions", "-XX:-BytecodeVerificationRemote",
		"-Djdk.attach.allowAttachSelf=true", "-Djava.net.preferIPv4Stack=true",
		"-Dcassandra-foreground=yes",
		"-Dcassandra.skip_wait_for_gossip_to_settle=0",
		"-Dcassandra.ring_delay_ms=3000",
		"-Dcassandra.superuser_setup_delay_ms=0",
		"-Dcassandra.auth_bcrypt_gensalt_log2_rounds=4",
		"-Dcassandra.consistent.rangemovement=false",
		"-Dcassandra.allow_unsafe_join=true",
		"-Dcassandra.skip_sync=true",
	}
	if o.FullSpeed {
		flags = append(flags, "-Xms2g", "-Xmx2g", "-XX:+UseParallelGC")
	} else {
		// The first heap is small because Cassandra touches all of it, if it may lock memory.
		flags = append(flags, "-Xms256m", "-Xmx768m", "-XX:MetaspaceSize=128m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1",
			"-Dorg.apache.cassandra.disable_mbean_registration=true",
			"-Dcassandra.memtable_row_overhead_computation_step=100")
	}
	if !o.Restartable {
		flags = append(flags, "-Dcassandra.unsafesystem=true", "-Dcassandra.test.flush_local_schema_changes=false")
	}
	return flags
}

func (c *CassandraCluster) yaml(i int, bootstrap bool) string {
	var b strings.Builder
	b.WriteString(commonYAML)
	fmt.Fprintf(&b, "listen_address: %[1]s\nrpc_address: %[1]s\n", nodeHost(i))
	fmt.Fprintf(&b, "native_transport_port: %s\nstorage_port: %s\n", c.port, c.storagePort)
	fmt.Fprintf(&b, "auto_bootstrap: %t\nnum_tokens: %d\ninitial_token: %q\n", bootstrap, tokensPerNode, tokens(i))
	fmt.Fprintf(&b, "seed_provider:\n  - class_name: org.apache.cassandra.locator.SimpleSeedProvider\n    parameters: [{seeds: %q}]\n", nodeHost(0))
	if c.options.FullSpeed {
		b.WriteString("batch_size_warn_threshold: 50KiB\n") // or it logs each batch of the benchmark
	}
	if c.options.Restartable {
		b.WriteString("commitlog_sync: batch\n")
	} else {
		b.WriteString("commitlog_sync: periodic\ncommitlog_sync_period: 10s\n")
	}
	if c.options.Auth {
		b.WriteString(authYAML)
	}
	return b.String()
}

func nodeHost(i int) string { return "127.0.0." + strconv.Itoa(i+1) }

// tokens steps by the golden ratio, which spreads any number of nodes fairly.
func tokens(i int) string {
	_, offset := math.Modf(float64(i+1) * math.Phi)
	list := make([]string, tokensPerNode)
	for k := range list {
		list[k] = strconv.FormatInt(int64(((float64(k)+offset)/tokensPerNode-0.5)*(1<<64)), 10)
	}
	return strings.Join(list, ",")
}
