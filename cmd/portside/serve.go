package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy"
)

func serveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run a sidecar",
		Long: `Run a sidecar, to which applications connect as they would to the store.

A single sidecar needs only --store. Several share one file, whose roster (the
list under sidecars:) divides the keys among them; see portside config --help.
Flags override PORTSIDE_* variables, which override the file.

SIGINT or SIGTERM stops it once open requests are answered; a second signal stops
it at once. SIGHUP reads the configuration again, and applies changes to auth and
clock.offset.`,
		Example: `  portside serve --store redis://127.0.0.1:7001,redis://127.0.0.1:7002
  portside serve --store scylla://127.0.0.1:9042
  portside serve --config portside.yaml --name a                  # a sidecar of the roster
  portside serve --config portside.yaml --listen 127.0.0.1:6390   # a front that owns nothing`,
		Args: noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			load := func() (config.Config, error) { return config.Load(cmd.Flags(), os.Environ()) }
			cfg, err := load()
			if err != nil {
				return err
			}
			log, err := newLogger(cfg, cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			return serve(cmd.Context(), cfg, load, log)
		},
	}
	config.AddFlags(cmd.Flags())
	return cmd
}

func serve(ctx context.Context, cfg config.Config, load func() (config.Config, error), log *slog.Logger) error {
	defer paceCollector()()
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP)
	defer signal.Stop(hangUps)

	sidecar, err := proxy.Start(cfg, log)
	if err != nil {
		return err
	}
	go func() {
		if sidecar.WaitReady(ctx) == nil {
			log.Info("ready")
		}
	}()
	settings := reloader{load: load, log: log, running: cfg}
	for ctx.Err() == nil {
		select {
		case <-hangUps:
			settings.reload(sidecar)
		case <-ctx.Done():
		}
	}

	log.Info("stopping", "drain_timeout", cfg.DrainTimeout.String())
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), cfg.DrainTimeout)
	defer cancel()
	if err := sidecar.Shutdown(drain); err != nil {
		return fmt.Errorf("stopping within drain_timeout (%v): %w", cfg.DrainTimeout, err)
	}
	return nil
}

func newLogger(cfg config.Config, w io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(cfg.Log.Level)); err != nil {
		return nil, err
	}
	options := &slog.HandlerOptions{Level: level}
	log := slog.New(slog.NewTextHandler(w, options))
	if cfg.Log.Format == "json" {
		log = slog.New(slog.NewJSONHandler(w, options))
	}
	if cfg.Name != "" {
		log = log.With("name", cfg.Name)
	}
	return log, nil
}
