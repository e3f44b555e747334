package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/status"
)

func statusCommand() *cobra.Command {
	var (
		admins  []string
		file    string
		asJSON  bool
		timeout time.Duration
	)
	cmd := &cobra.Command{
		Use:   "status (--admin A,B,… | --config FILE)",
		Short: "Show who owns which keys now, and what is wrong",
		Long: `Ask the admin port of each sidecar, and show owners, leases, window use, pending
transactions and frontier lag. Only an owner knows its lease, window and pending work.

Exits with 0 if all keys are served, 1 if some are not, and 2 if no sidecar answers.`,
		Example: "  portside status --config portside.yaml\n  portside status --admin 127.0.0.1:9381,127.0.0.1:9382 --json",
		Args:    noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if timeout <= 0 {
				return errors.New("--timeout must be positive")
			}
			answers, err := whomToAsk(admins, file)
			if err != nil {
				return err
			}
			status.Ask(cmd.Context(), answers, timeout)
			report := status.Merge(answers)
			if asJSON {
				encoder := json.NewEncoder(cmd.OutOrStdout())
				encoder.SetIndent("", "  ")
				err = encoder.Encode(report)
			} else {
				err = report.WriteTable(cmd.OutOrStdout())
			}
			switch {
			case err != nil || report.Serving:
				return err
			case len(report.Shares) == 0:
				return errors.New("no sidecar answered")
			}
			return errFinding
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&admins, "admin", nil, "admin `addresses` of the sidecars, as host:port,…")
	flags.StringVar(&file, "config", "", "YAML `file` whose roster gives those addresses")
	flags.BoolVar(&asJSON, "json", false, "print JSON instead of a table")
	flags.DurationVar(&timeout, "timeout", 3*time.Second, "how long to wait for each sidecar")
	return cmd
}

func whomToAsk(admins []string, file string) (answers []status.Answer, err error) {
	switch {
	case len(admins) > 0 && file != "":
		return nil, errors.New("give --admin or --config, not both")
	case len(admins) == 0 && cmp.Or(file, os.Getenv(config.FileVariable)) == "":
		return nil, errors.New("give the sidecars' admin addresses with --admin, or their file with --config")
	case len(admins) == 0:
		return adminsOfFile(cmp.Or(file, os.Getenv(config.FileVariable)))
	}
	for _, text := range admins {
		addr, err := config.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(text), "http://"), "/"))
		if err != nil {
			return nil, fmt.Errorf("--admin: %w", err)
		}
		answers = append(answers, status.Answer{Admin: addr})
	}
	return answers, nil
}

func adminsOfFile(file string) (answers []status.Answer, err error) {
	cfg, err := config.LoadShared(file, os.Environ())
	if err != nil {
		return nil, err
	}
	for _, s := range cfg.Reachable() {
		answers = append(answers, status.Answer{Name: s.Name, Admin: s.Admin})
	}
	if !slices.ContainsFunc(answers, func(a status.Answer) bool { return a.Admin != "" }) {
		return nil, fmt.Errorf("%s gives no admin address; set admin there, or use --admin", file)
	}
	return answers, nil
}
