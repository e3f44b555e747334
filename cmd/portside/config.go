package main

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"

	"github.com/spf13/cobra"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/summary"
)

func configCommand() *cobra.Command {
	check := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Validate a configuration and show who owns what",
		Long: `Validate a configuration, and show which sidecar owns which keys. It reads the
file, PORTSIDE_* variables and flags as serve does, and connects to nothing.

Exits with 0 if the configuration is valid, and 2 if it is not.`,
		Example: `  portside config check portside.yaml
  portside config check portside.yaml --name a   # as that sidecar would read it
  portside config check --store redis://127.0.0.1:7001,redis://127.0.0.1:7002`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: completeFile,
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
			if err := checkSecurity(cfg); err != nil {
				return err
			}
			_, err = io.WriteString(cmd.OutOrStdout(), summary.Of(cfg))
			return err
		},
	}
	config.AddFlags(check.Flags())
	cmd := &cobra.Command{
		Use:   "config",
		Short: "Validate a configuration",
		Long: `A configuration comes from flags, PORTSIDE_* variables and a YAML file, in that
order of precedence. This file is complete; all else has a default:

  stores: [redis://127.0.0.1:7001, redis://127.0.0.1:7002]
  sidecars:
    - {name: a, listen: "127.0.0.1:6381", peer: "127.0.0.1:7381"}
    - {name: b, listen: "127.0.0.1:6382", peer: "127.0.0.1:7382"}

docs/configuration.md lists every key.`,
		Example: "  portside config check portside.yaml",
		Args:    noArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(check)
	return cmd
}

// checkSecurity finds what would stop serve at start, short of looking up a name.
func checkSecurity(cfg config.Config) error {
	if _, err := certs.Client(certs.Files(cfg.TLS.Store), nil); err != nil {
		return fmt.Errorf("tls.store: %w", err)
	}
	for _, port := range []struct {
		key   string
		files config.TLSFiles
	}{{"tls.clients", cfg.TLS.Clients}, {"tls.peers", cfg.TLS.Peers}} {
		if port.files.CertFile == "" {
			continue
		}
		if _, err := certs.Server(certs.Files(port.files), nil); err != nil {
			return fmt.Errorf("%s: %w", port.key, err)
		}
	}
	for _, s := range cfg.Sidecars {
		if peer, err := netip.ParseAddrPort(s.Peer); err == nil && s.Name == cfg.Name {
			return cfg.CheckPeerIP(peer.Addr())
		}
	}
	return nil
}
