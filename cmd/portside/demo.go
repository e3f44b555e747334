package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/portside-db/portside/internal/demo"
)

func demoCommand() *cobra.Command {
	var keep bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Show anomalies on bare shards, and none through Portside",
		Long: `Start three shards and three sidecars on loopback, and run two workloads, each
on the bare shards and then through Portside: multi-key reads and writes, and
transfers between bank accounts. The shards are redis-server when it is on PATH,
and embedded miniredis otherwise.

Exits with 1 if there is an anomaly through Portside, and 2 if the run fails.`,
		Example: "  portside demo\n  portside demo --keep",
		Args:    noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			err := demo.Run(cmd.Context(), cmd.OutOrStdout(), keep)
			if errors.Is(err, demo.ErrAnomaly) {
				return errFinding
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&keep, "keep", false, "keep serving afterwards, for redis-cli, until interrupted")
	return cmd
}
