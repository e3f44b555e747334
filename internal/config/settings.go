package config

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	envPrefix    = "PORTSIDE_"
	maxSizeBytes = 1 << 50
)

// A setting is one key of the file, with its environment variable and, if it
// has one, its flag. The roster is not a setting: only the file can give it.
type setting struct {
	key   string
	field func(*draft) any
	flag  string
	usage string
}

// A draft is a Config, and the settings that loading turns into parts of it.
type draft struct {
	Config
	placement                       string
	ketama                          Ketama
	passwordFile, storePasswordFile string
}

var settings = []setting{
	{"mode", func(c *draft) any { return &c.Mode }, "mode", "`mode`: port (default), eiger, eiger-ps, or simple for no guarantee"},
	{"stores", func(c *draft) any { return &c.Stores }, "store", "store `URLs`: Redis shards in order, as redis://host:port,…, or nodes of one cluster, as redis-cluster://host:port,… or scylla://host:port,…"},
	{"placement", func(c *draft) any { return &c.placement }, "placement", "`method` of placing keys on Redis shards: slots (default), or ketama as twemproxy does"},
	{"ketama.hash", func(c *draft) any { return &c.ketama.Hash }, "ketama-hash", "twemproxy's hash `function` (default fnv1a_64)"},
	{"ketama.hash_tag", func(c *draft) any { return (*verbatim)(&c.ketama.HashTag) }, "ketama-hash-tag", "twemproxy's hash tag, two `characters` such as {} (default none)"},
	{key: "store_auth.user", field: func(c *draft) any { return &c.StoreAuth.User }},
	{key: "store_auth.password", field: func(c *draft) any { return (*verbatim)(&c.StoreAuth.Password) }},
	{"store_auth.password_file", func(c *draft) any { return &c.storePasswordFile }, "store-auth-password-file", "`file` with the password for stores whose URL has none"},
	{key: "auth.user", field: func(c *draft) any { return &c.Auth.User }},
	{key: "auth.password", field: func(c *draft) any { return (*verbatim)(&c.Auth.Password) }},
	{"auth.password_file", func(c *draft) any { return &c.passwordFile }, "auth-password-file", "`file` with the password that Redis clients must give (default none)"},
	{key: "tls.store.ca_file", field: func(c *draft) any { return &c.TLS.Store.CAFile }},
	{key: "tls.store.cert_file", field: func(c *draft) any { return &c.TLS.Store.CertFile }},
	{key: "tls.store.key_file", field: func(c *draft) any { return &c.TLS.Store.KeyFile }},
	{key: "tls.store.server_name", field: func(c *draft) any { return &c.TLS.Store.ServerName }},
	{key: "tls.clients.cert_file", field: func(c *draft) any { return &c.TLS.Clients.CertFile }},
	{key: "tls.clients.key_file", field: func(c *draft) any { return &c.TLS.Clients.KeyFile }},
	{key: "tls.clients.ca_file", field: func(c *draft) any { return &c.TLS.Clients.CAFile }},
	{key: "tls.peers.cert_file", field: func(c *draft) any { return &c.TLS.Peers.CertFile }},
	{key: "tls.peers.key_file", field: func(c *draft) any { return &c.TLS.Peers.KeyFile }},
	{key: "tls.peers.ca_file", field: func(c *draft) any { return &c.TLS.Peers.CAFile }},
	{key: "tls.peers.server_name", field: func(c *draft) any { return &c.TLS.Peers.ServerName }},
	{key: "insecure_peers", field: func(c *draft) any { return &c.InsecurePeers }},
	{"deployment", func(c *draft) any { return &c.Deployment }, "deployment", "`name` that tells this deployment's leases from others on the same store (default \"default\")"},
	{"name", func(c *draft) any { return &c.Name }, "name", "this sidecar's `name` in the roster; without one it owns nothing"},
	{"listen", func(c *draft) any { return &c.Listen }, "listen", "`address` for applications (default " + defaultListen + ", or " + defaultCQLListen + " for CQL)"},
	{"admin", func(c *draft) any { return &c.Admin }, "admin", "`address` of /healthz, /readyz, /status and /metrics (default none)"},
	{key: "profiling", field: func(c *draft) any { return &c.Profiling }},
	{"tables", func(c *draft) any { return &c.Tables }, "tables", "CQL `tables` to guard, as keyspace.table,keyspace.* (default all)"},
	{"unguarded", func(c *draft) any { return (*rejection)(&c.RejectUnguarded) }, "unguarded", "`action` on requests outside the guarantee: count (default) or reject"},
	{key: "timeout", field: func(c *draft) any { return &c.Timeout }},
	{key: "lease", field: func(c *draft) any { return &c.Lease }},
	{key: "drain_timeout", field: func(c *draft) any { return &c.DrainTimeout }},
	{key: "limits.connections", field: func(c *draft) any { return &c.Limits.Connections }},
	{key: "limits.request_bytes", field: func(c *draft) any { return &c.Limits.RequestBytes }},
	{key: "limits.buffer_bytes", field: func(c *draft) any { return &c.Limits.BufferBytes }},
	{key: "window.max_age", field: func(c *draft) any { return &c.Window.MaxAge }},
	{key: "window.max_bytes", field: func(c *draft) any { return &c.Window.MaxBytes }},
	{key: "window.max_image_bytes", field: func(c *draft) any { return &c.Window.MaxImageBytes }},
	{key: "clock.max_ahead", field: func(c *draft) any { return &c.Clock.MaxAhead }},
	{"clock.offset", func(c *draft) any { return &c.Clock.Offset }, "clock-offset", "`duration` added to wall time, to rehearse clock skew"},
	{"log.level", func(c *draft) any { return &c.Log.Level }, "log-level", "`level`: debug, info (default), warn or error"},
	{"log.format", func(c *draft) any { return &c.Log.Format }, "log-format", "`format`: text (default) or json"},
}

// A rejection is written as count or reject.
type rejection bool

// A verbatim value keeps the spaces around it.
type verbatim string

func (s setting) variable() string {
	return envPrefix + strings.ToUpper(strings.ReplaceAll(s.key, ".", "_"))
}

func (s setting) set(c *draft, raw string) (err error) {
	text := strings.TrimSpace(raw)
	switch field := s.field(c).(type) {
	case *verbatim:
		*field = verbatim(raw)
	case *string:
		*field = text
	case *Mode:
		*field = Mode(text)
	case *[]string:
		*field = nil
		if text != "" {
			for item := range strings.SplitSeq(text, ",") {
				*field = append(*field, strings.TrimSpace(item))
			}
		}
	case *rejection:
		choices := []string{"count", "reject"}
		if *field = text == "reject"; !slices.Contains(choices, text) {
			err = fmt.Errorf("%s is not supported; %s", quote(text), hint(text, choices))
		}
	case *time.Duration:
		if *field, err = time.ParseDuration(text); err != nil {
			err = fmt.Errorf("%s is not a duration; write a number and a unit, such as 500ms or 5s", quote(text))
		}
	case *bool:
		*field, err = parseSwitch(text)
	case *int:
		if *field, err = strconv.Atoi(text); err != nil {
			err = fmt.Errorf("%s is not a whole number", quote(text))
		}
	case *int64:
		*field, err = parseSize(text)
	}
	return err
}

func parseSwitch(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "on", "yes", "1":
		return true, nil
	case "false", "off", "no", "0":
		return false, nil
	}
	return false, fmt.Errorf("%s is not true or false", quote(text))
}

var (
	sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([A-Za-z]*)$`)
	unitBytes   = map[string]float64{
		"": 1, "b": 1,
		"kb": 1e3, "mb": 1e6, "gb": 1e9,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30,
	}
)

func parseSize(text string) (int64, error) {
	if match := sizePattern.FindStringSubmatch(text); match != nil {
		number, _ := strconv.ParseFloat(match[1], 64) // +Inf when out of range
		unit, known := unitBytes[strings.ToLower(match[2])]
		switch {
		case number*unit > maxSizeBytes:
			return 0, fmt.Errorf("%s is too large", quote(text))
		case known && (unit > 1 || !strings.Contains(match[1], ".")):
			return int64(number * unit), nil
		}
	}
	return 0, fmt.Errorf("%s is not a size; write whole bytes, or a number and KiB, MiB or GiB, such as 32MiB", quote(text))
}
