package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portside-db/portside/config"
	"github.com/portside-db/portside/internal/certs"
)

func configCommand() *cobra.Command {
	check := &cobra.Command{
		Use:     "check [file]",
		Short:   "Validate a configuration and show who owns what",
		Long:    "Validate a configuration, as serve would read it, and show who owns what. Connects to nothing.",
		Example: "  portside config check portside.yaml\n  portside config check --config portside.yaml --name a",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 1 {
				if cmd.Flags().Changed("config") {
					return errors.New("give the file once: as an argument or with --config")
				}
				if err := cmd.Flags().Set("config", args[0]); err != nil {
					return err
				}
			}
			cfg, err := config.Load(cmd.Flags(), os.Environ())
			if err != nil {
				return err
			}
			if _, err := certs.Client(certs.Files(cfg.TLS.Store), nil); err != nil {
				return fmt.Errorf("tls.store: %w", err)
			}
			_, err = io.WriteString(cmd.OutOrStdout(), summary(cfg))
			return err
		},
	}
	config.AddFlags(check.Flags())
	cmd := &cobra.Command{
		Use:   "config",
		Short: "Work with the configuration",
		Args:  noArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(check)
	return cmd
}

func summary(cfg config.Config) string {
	owners := make([]string, cfg.Shards())
	for _, s := range cfg.Sidecars {
		for _, shard := range s.Owns {
			owners[shard] = s.Name + " at " + s.Peer
		}
	}
	var b strings.Builder
	fmt.Fprintf(&b, "The configuration is valid. Mode %s, listen %s, admin %s.\n", cfg.Mode, cfg.Listen, cmp.Or(cfg.Admin, "none"))
	stores := redactedStores(cfg)
	switch {
	case cfg.CQL():
		for _, store := range stores {
			fmt.Fprintf(&b, "Contact point %s.\n", store)
		}
		fmt.Fprintf(&b, "Guarded tables: %s.\n", cmp.Or(strings.Join(cfg.Tables, ", "), "all"))
		summarizeRanges(&b, "Token ranges", owners)
	case cfg.RedisCluster():
		for _, store := range stores {
			fmt.Fprintf(&b, "Seed node %s.\n", store)
		}
		summarizeRanges(&b, "Slots", owners)
	default:
		for shard, store := range stores {
			fmt.Fprintf(&b, "Shard %d, %s, is owned by %s.\n", shard, store, cmp.Or(owners[shard], "this sidecar"))
		}
	}
	if k := cfg.Ketama; k != nil {
		fmt.Fprintf(&b, "Keys are placed by ketama, with hash %s and hash tag %s.\n", k.Hash, cmp.Or(k.HashTag, "none"))
	}
	summarizeSecurity(&b, cfg)
	if len(cfg.Sidecars) > 0 && cfg.Name == "" {
		b.WriteString("Without --name, this sidecar is a front that owns nothing.\n")
	}
	return b.String()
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

func summarizeRanges(b *strings.Builder, kind string, owners []string) {
	first := 0
	for last, owner := range owners {
		if last+1 == len(owners) || owners[last+1] != owner {
			fmt.Fprintf(b, "%s %d-%d are owned by %s.\n", kind, first, last, cmp.Or(owner, "this sidecar"))
			first = last + 1
		}
	}
}

func summarizeSecurity(b *strings.Builder, cfg config.Config) {
	if slices.ContainsFunc(cfg.Endpoints(), func(e config.Endpoint) bool { return e.TLS }) {
		files := cfg.TLS.Store
		fmt.Fprintf(b, "TLS to the store trusts %s and expects %s; client certificate %s.\n",
			cmp.Or(files.CAFile, "the system's roots"), cmp.Or(files.ServerName, "each store's host"), cmp.Or(files.CertFile, "none"))
	}
	if cfg.Auth.Password != "" {
		fmt.Fprintf(b, "Clients must authenticate as %s.\n", cfg.Auth.User)
	}
}
