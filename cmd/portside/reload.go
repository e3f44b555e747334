package main

import (
	"log/slog"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy"
)

// reloader brings a running sidecar as close to its configuration as it can come.
type reloader struct {
	load func() (config.Config, error)
	log  *slog.Logger
	// running is what the sidecar started with, and has taken on since.
	running config.Config
}

func (r *reloader) reload(sidecar *proxy.Sidecar) {
	cfg, err := r.load()
	if err != nil {
		r.log.Error("the configuration is not valid, so nothing has changed", "error", err)
		return
	}
	var changed, needApply, needRestart []string
	for _, key := range config.Changes(r.running, cfg) {
		switch key {
		case "auth.user", "auth.password", "clock.offset":
			changed = append(changed, key)
		case "mode", "sidecars", "tables":
			needApply = append(needApply, key)
		default:
			needRestart = append(needRestart, key)
		}
	}
	if r.running.Auth.Password != "" && cfg.Auth.Password == "" {
		r.log.Warn("clients no longer need a password")
	}
	sidecar.Reload(cfg)
	r.running.Auth, r.running.Clock.Offset = cfg.Auth, cfg.Clock.Offset
	if len(needApply) > 0 {
		r.log.Warn("settings that differ from those at start need portside apply, unless it has been run", "settings", needApply)
	}
	if len(needRestart) > 0 {
		r.log.Warn("settings that differ from those at start need a restart", "settings", needRestart)
	}
	r.log.Info("reloaded the configuration", "changed", changed)
}
