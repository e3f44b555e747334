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
			if err := checkSecurity(cfg); err != nil {
				return err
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
