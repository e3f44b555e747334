package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy"
	"github.com/portside-db/portside/internal/summary"
)

func applyCommand() *cobra.Command {
	var wait time.Duration
	cmd := &cobra.Command{
		Use:   "apply --config FILE",
		Short: "Change the mode, roster or tables of a running deployment",
		Long: `Put the mode, the roster (the list under sidecars:) and the tables of a
configuration in force, through the store. Running sidecars pause briefly and
follow. Give them the same file before they next start.

It reads the configuration as serve does, and so takes the same flags. Other
settings are left alone, and the stores cannot change.`,
		Example: `  portside apply --config portside.yaml
  portside apply --config portside.yaml --wait 2m`,
		Args: noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// Flags alone would describe a deployment without a roster, and so dismiss every owner.
			if file, _ := cmd.Flags().GetString("config"); file == "" && os.Getenv(config.FileVariable) == "" {
				return errors.New("--config is required: the file to put in force")
			}
			if wait <= 0 {
				return errors.New("--wait must be positive")
			}
			cfg, err := config.Load(cmd.Flags(), os.Environ())
			if err != nil {
				return err
			}
			log, err := newLogger(cfg, cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), wait)
			defer cancel()
			if err := proxy.Apply(ctx, cfg, log); errors.Is(err, context.DeadlineExceeded) {
				return fmt.Errorf("not in force after %v; if the change has begun, running sidecars finish it: %w", wait, err)
			} else if err != nil {
				return err
			}
			_, err = io.WriteString(cmd.OutOrStdout(), summary.InForce(cfg))
			return err
		},
	}
	config.AddFlags(cmd.Flags())
	cmd.Flags().DurationVar(&wait, "wait", 30*time.Second, "how long to wait for the change")
	return cmd
}
