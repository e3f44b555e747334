// Package summary tells an operator, in sentences, what a configuration means.
package summary

import (
	"cmp"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/config"
)

// Of describes a valid configuration, without its passwords.
func Of(cfg config.Config) string {
	var b strings.Builder
	fmt.Fprintf(&b, "The configuration is valid. Mode %s, listen %s, admin %s.\n", cfg.Mode, cfg.Listen, cmp.Or(cfg.Admin, "none"))
	writeOwners(&b, cfg, "this sidecar")
	writeSecurity(&b, cfg)
	writePeers(&b, cfg)
	if len(cfg.Sidecars) > 0 && cfg.Name == "" {
		b.WriteString("Without --name, this sidecar is a front that owns nothing.\n")
	}
	return b.String()
}

// InForce describes what portside apply has put in force.
func InForce(cfg config.Config) string {
	var b strings.Builder
	fmt.Fprintf(&b, "In force for deployment %s: mode %s.\n", cfg.Deployment, cfg.Mode)
	writeOwners(&b, cfg, "the only sidecar")
	return b.String()
}

// writeOwners calls the owner sole where there is no roster.
func writeOwners(b *strings.Builder, cfg config.Config, sole string) {
	owners := slices.Repeat([]string{sole}, cfg.Shards())
	for _, s := range cfg.Sidecars {
		for _, shard := range s.Owns {
			owners[shard] = s.Name + " at " + s.Peer
		}
	}
	stores := redactedStores(cfg)
	switch {
	case cfg.CQL():
		for _, store := range stores {
			fmt.Fprintf(b, "Contact point %s.\n", store)
		}
		fmt.Fprintf(b, "Guarded tables: %s.\n", cmp.Or(strings.Join(cfg.Tables, ", "), "all"))
		writeRanges(b, "Token ranges", owners)
	case cfg.RedisCluster():
		for _, store := range stores {
			fmt.Fprintf(b, "Seed node %s.\n", store)
		}
		writeRanges(b, "Slots", owners)
	default:
		for shard, store := range stores {
			fmt.Fprintf(b, "Shard %d, %s, is owned by %s.\n", shard, store, owners[shard])
		}
	}
	if k := cfg.Ketama; k != nil {
		fmt.Fprintf(b, "Keys are placed by ketama, with hash %s and hash tag %s.\n", k.Hash, cmp.Or(k.HashTag, "none"))
	}
	for _, s := range cfg.Sidecars {
		if len(s.Owns) == 0 {
			fmt.Fprintf(b, "Sidecar %s at %s is a standby.\n", s.Name, s.Peer)
		}
	}
}

// redactedStores shows the user that each store will see, wherever it was given.
func redactedStores(cfg config.Config) []string {
	stores := make([]string, len(cfg.Stores))
	for i, e := range cfg.Endpoints() {
		if u, err := url.Parse(cfg.Stores[i]); err == nil {
			if e.Password != "" {
				u.User = url.UserPassword(e.User, e.Password)
			}
			stores[i] = u.Redacted()
		}
	}
	return stores
}

func writeRanges(b *strings.Builder, kind string, owners []string) {
	first := 0
	for last, owner := range owners {
		if last+1 == len(owners) || owners[last+1] != owner {
			fmt.Fprintf(b, "%s %d-%d are owned by %s.\n", kind, first, last, owner)
			first = last + 1
		}
	}
}

func writeSecurity(b *strings.Builder, cfg config.Config) {
	if slices.ContainsFunc(cfg.Endpoints(), func(e config.Endpoint) bool { return e.TLS }) {
		files := cfg.TLS.Store
		fmt.Fprintf(b, "TLS to the store trusts %s and expects %s; client certificate %s.\n",
			cmp.Or(files.CAFile, "the system's roots"), cmp.Or(files.ServerName, "each store's host"), cmp.Or(files.CertFile, "none"))
	}
	if files := cfg.TLS.Clients; files.CAFile != "" {
		fmt.Fprintf(b, "Clients must use TLS, with a certificate from %s.\n", files.CAFile)
	} else if files.CertFile != "" {
		b.WriteString("Clients must use TLS.\n")
	}
	if cfg.Profiling {
		b.WriteString("The admin port serves /debug/pprof to anybody.\n")
	}
	if cfg.Auth.Password != "" {
		fmt.Fprintf(b, "Clients must authenticate as %s.\n", cfg.Auth.User)
	}
}

func writePeers(b *strings.Builder, cfg config.Config) {
	if files := cfg.TLS.Peers; files.CertFile != "" {
		fmt.Fprintf(b, "Sidecars use mutual TLS, trust %s and expect %s.\n", files.CAFile, cmp.Or(files.ServerName, "each peer's host"))
		return
	}
	for _, s := range cfg.Sidecars {
		switch peer, err := netip.ParseAddrPort(s.Peer); {
		case peer.Addr().IsLoopback():
		case cfg.InsecurePeers:
			fmt.Fprintf(b, "Warning: whoever reaches %s can read and write every key, since insecure_peers is set.\n", s.Peer)
		case err == nil:
			fmt.Fprintf(b, "Warning: sidecar %s will not start without tls.peers or insecure_peers, since %s is not loopback.\n", s.Name, s.Peer)
		default:
			fmt.Fprintf(b, "Warning: sidecar %s will not start without tls.peers or insecure_peers, unless %s is loopback on its host.\n", s.Name, s.Peer)
		}
	}
}
