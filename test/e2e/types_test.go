package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/testserver"
)

var guaranteeModes = []config.Mode{config.ModePort, config.ModeEiger, config.ModeEigerPS}

func TestCollectionsPassCheck(t *testing.T) {
	for _, mode := range guaranteeModes {
		for dataType, style := range map[string]string{"hash": "--pooled", "list": "--pipeline=4"} {
			t.Run(string(mode)+"/"+dataType, func(t *testing.T) {
				sidecars := startSidecars(t, startShards(t), inMode(mode), testserver.Unhurried)
				testserver.WaitReady(t, sidecars...)
				report := runCheck(t, 0, checkArgs(sidecars, "--type", dataType, style, "--level", string(levelOf(mode)), "--max-ops", "1500")...)
				wantText(t, report, "No anomalies")
				wantText(t, report, "No torn totals")
				if n := total(t, "portside_failures_total", sidecars...); n > 0 {
					t.Errorf("%v requests failed:\n%s", n, report)
				}
				if total(t, "portside_window_reads_total", sidecars...) == 0 {
					t.Error("no read needed a before-image, so the pass shows little")
				}
			})
		}
	}
}

func TestCollectionsFailCheckInSimpleMode(t *testing.T) {
	sidecars := startSidecars(t, startShards(t), inMode(config.ModeSimple))
	testserver.WaitReady(t, sidecars...)
	for _, dataType := range []string{"hash", "list"} {
		report := runCheck(t, 1, checkArgs(sidecars, "--type", dataType, "--max-ops", "1500")...)
		wantText(t, report, "Anomalies in")
		wantText(t, report, "Torn totals in")
	}
}

func TestCheckLogsInToSidecars(t *testing.T) {
	file := filepath.Join(t.TempDir(), "password")
	must(t, os.WriteFile(file, []byte("hunter2"), 0o600))
	sidecars := startSidecars(t, startShards(t), func(int) []string { return []string{"--auth-password-file", file} })
	testserver.WaitReady(t, sidecars...)
	wantText(t, run(t, 2, checkArgs(sidecars)...), "NOAUTH")
	wantText(t, run(t, 0, checkArgs(sidecars, "--addr", "redis://:hunter2@"+sidecars[0].Addr, "--max-ops", "300")...), "No anomalies")
}
