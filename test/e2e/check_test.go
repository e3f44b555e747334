package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// checkArgs bounds the run by requests, so that a slow machine checks as much as a fast one.
func checkArgs(sidecars []*launch.Sidecar, more ...string) []string {
	return append([]string{"check", "--addr", strings.Join(addrsOf(sidecars), ","), "--max-ops", "2000", "--duration", "1m"}, more...)
}

func levelOf(mode config.Mode) check.Level {
	if mode == config.ModeEiger {
		return check.Causal
	}
	return check.Serial
}

func TestModesPassCheck(t *testing.T) {
	for _, test := range []struct {
		mode   config.Mode
		skewed bool
		flags  string
	}{
		{config.ModePort, false, "--pooled"},
		{config.ModePort, false, "--pipeline 8 --workload history"},
		{config.ModePort, true, ""},
		{config.ModePort, true, "--pooled --pipeline 8 --workload history"},
		{config.ModeEiger, false, "--pooled"},
		{config.ModeEiger, true, "--pipeline 8"},
		{config.ModeEigerPS, false, "--pipeline 8"},
		{config.ModeEigerPS, true, "--pooled"},
	} {
		t.Run(fmt.Sprintf("%s skewed=%t %s", test.mode, test.skewed, test.flags), func(t *testing.T) {
			sidecars := startSidecars(t, startShards(t), func(i int) []string {
				flags := []string{"--mode", string(test.mode)}
				if test.skewed {
					flags = append(flags, "--clock-offset", []string{"-200ms", "0s", "200ms", "-200ms"}[i])
				}
				return flags
			}, testserver.Unhurried)
			testserver.WaitReady(t, sidecars...)
			flags := append(strings.Fields(test.flags), "--level", string(levelOf(test.mode)))
			wantPassInOneRound(t, test.mode, sidecars, checkArgs(sidecars, flags...))
			if n := total(t, "portside_failures_total", sidecars...); n > 0 {
				t.Errorf("%v requests failed", n)
			}
		})
	}
}

// wantPassInOneRound runs a check, which must pass. In the eiger modes no read may wait, except after
// a catch-up that a stalled machine has cut short, so one such run is repeated.
func wantPassInOneRound(t *testing.T, mode config.Mode, sidecars []*launch.Sidecar, args []string) {
	t.Helper()
	waited := func() float64 {
		const series = `portside_reads_total{path="waited"}`
		before := total(t, series, sidecars...)
		wantText(t, runCheck(t, 0, args...), "No anomalies")
		return total(t, series, sidecars...) - before
	}
	if first := waited(); first > 0 && mode != config.ModePort {
		if second := waited(); second > 0 {
			t.Errorf("%v reads waited, and then %v", first, second)
		}
	}
	for _, s := range sidecars {
		if total(t, `portside_reads_total{path="one_round"}`, s) == 0 {
			t.Errorf("%s answered no read in one round", s)
		}
	}
	if total(t, "portside_window_reads_total", sidecars...) == 0 {
		t.Error("no read needed a before-image, so the pass shows little")
	}
}

func TestSimpleModeFailsCheck(t *testing.T) {
	sidecars := startSidecars(t, startShards(t), inMode(config.ModeSimple))
	testserver.WaitReady(t, sidecars...)
	wantText(t, runCheck(t, 1, checkArgs(sidecars, "--workload", "history")...), "Anomalies in")
}

func TestCheckHasNoVerdictOnAStoppedServer(t *testing.T) {
	server := testserver.Redis(t)
	server.Kill()
	wantText(t, run(t, 2, "check", "--addr", server.Addr), "cannot reach "+server.Addr)
}
