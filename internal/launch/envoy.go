package launch

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
)

// envoyVersion is also in the Makefile.
const envoyVersion = "1.40.0"

// envoyConfig sets no max_buffer_size_before_flush. Envoy then writes to a shard once per pass of
// its event loop, as twemproxy does; with it, a closed loop would wait for a timer of 1 ms or more.
// Statistics are off, since nothing reads them.
const envoyConfig = `
stats_config: {stats_matcher: {reject_all: true}}
static_resources:
  listeners:
    - address: %s
      enable_reuse_port: false
      filter_chains:
        - filters:
            - name: envoy.filters.network.redis_proxy
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.redis_proxy.v3.RedisProxy
                stat_prefix: redis
                settings: {op_timeout: 30s, enable_hashtagging: true}
                prefix_routes: {catch_all_route: {cluster: shards}}
  clusters:
    - name: shards
      connect_timeout: 5s
      lb_policy: MAGLEV
      load_assignment: {cluster_name: shards, endpoints: [{lb_endpoints: [%s]}]}
`

// EnvoyPath returns the program that make envoy has installed.
func EnvoyPath() (string, error) {
	dir, err := cacheDir("envoy-" + envoyVersion)
	if err != nil {
		return "", err
	}
	program := filepath.Join(dir, "envoy")
	if _, err := os.Stat(program); err != nil {
		return "", fmt.Errorf("no Envoy (make envoy installs it): %w", err)
	}
	return program, nil
}

// Envoy starts Envoy's Redis proxy, with one worker, in front of the shards, and waits for it.
// Addresses are IP:port. It places keys in its own way, so they must be written through it.
func Envoy(addr string, shards []string) (*Process, error) {
	program, err := EnvoyPath()
	if err != nil {
		return nil, err
	}
	listen, err := envoyAddress(addr)
	if err != nil {
		return nil, err
	}
	endpoints := make([]string, len(shards))
	for i, shard := range shards {
		address, err := envoyAddress(shard)
		if err != nil {
			return nil, err
		}
		endpoints[i] = "{endpoint: {address: " + address + "}}"
	}
	return Server(addr, program, "--concurrency", "1", "--disable-hot-restart", "--log-level", "warn",
		"--config-yaml", fmt.Sprintf(envoyConfig, listen, strings.Join(endpoints, ", ")))
}

func envoyAddress(addr string) (string, error) {
	parsed, err := netip.ParseAddrPort(addr)
	if err != nil {
		return "", fmt.Errorf("%q is not the IP address and port that Envoy needs: %w", addr, err)
	}
	return fmt.Sprintf("{socket_address: {address: %q, port_value: %d}}", parsed.Addr(), parsed.Port()), nil
}
