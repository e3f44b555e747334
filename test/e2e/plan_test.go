package e2e

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/status"
	"github.com/portside-db/portside/internal/testserver"
)

// A plan is a configuration file that a test can vary within one deployment.
type plan struct {
	deployment string
	mode       config.Mode
	lease      time.Duration
	stores     []string
	roster     []config.Sidecar
}

func newPlan(t *testing.T, stores []string, owners int) plan {
	t.Helper()
	roster, err := launch.Roster(owners)
	must(t, err)
	return plan{rand.Text(), config.ModePort, config.Default().Lease, stores, roster}
}

func (p plan) in(mode config.Mode) plan {
	p.mode = mode
	return p
}

// owning keeps as many sidecars as it is given lists of shards.
func (p plan) owning(shards ...[]int) plan {
	p.roster = slices.Clone(p.roster[:len(shards)])
	for i := range p.roster {
		p.roster[i].Owns = shards[i]
	}
	return p
}

// file leaves out listen and admin, which each process gets as flags.
func (p plan) file(t *testing.T) string {
	t.Helper()
	text := fmt.Appendf(nil, "deployment: %s\nmode: %s\nlease: %v\ntimeout: 30s\nstores:\n", p.deployment, p.mode, p.lease)
	for _, store := range p.stores {
		text = fmt.Appendf(text, "  - %q\n", store)
	}
	if len(p.roster) > 0 {
		text = append(text, "sidecars:\n"...)
	}
	for _, s := range p.roster {
		if text = fmt.Appendf(text, "  - name: %s\n    peer: %q\n", s.Name, s.Peer); s.Owns != nil {
			owns, _ := json.Marshal(s.Owns)
			text = fmt.Appendf(text, "    owns: %s\n", owns)
		}
	}
	path := filepath.Join(t.TempDir(), "portside.yaml")
	must(t, os.WriteFile(path, text, 0o600))
	return path
}

// serve starts the sidecar at a place in the roster, or one without a name if there is no such place.
func (p plan) serve(t *testing.T, place int) *launch.Sidecar {
	t.Helper()
	if place < len(p.roster) {
		return testserver.Serve(t, "--config", p.file(t), "--name", p.roster[place].Name)
	}
	return testserver.Serve(t, "--config", p.file(t))
}

// serveAll starts the roster and then a front, and waits until each share is at home.
func (p plan) serveAll(t *testing.T) (sidecars []*launch.Sidecar) {
	t.Helper()
	for place := range len(p.roster) + 1 {
		sidecars = append(sidecars, p.serve(t, place))
	}
	awaitHome(t, sidecars...)
	return sidecars
}

func (p plan) apply(t *testing.T) {
	t.Helper()
	run(t, 0, "apply", "--config", p.file(t))
}

// awaitStatus waits until probe accepts what a sidecar tells of itself.
func awaitStatus(t *testing.T, s *launch.Sidecar, probe func(status.Sidecar) bool) {
	t.Helper()
	must(t, s.Await(func() error {
		page, err := s.Get("/status")
		if err != nil {
			return err
		}
		var told status.Sidecar
		if err := json.Unmarshal([]byte(page), &told); err != nil || probe(told) {
			return err
		}
		return fmt.Errorf("its status is %s", page)
	}))
}

// awaitHome waits until the sidecars are ready, and see each share with the sidecar whose own it is.
func awaitHome(t *testing.T, sidecars ...*launch.Sidecar) {
	t.Helper()
	for _, s := range sidecars {
		awaitStatus(t, s, func(told status.Sidecar) bool {
			return told.Problem == "" && !slices.ContainsFunc(told.Shares, func(share status.Share) bool { return share.Owner != share.Home })
		})
	}
}

// awaitSuccessor waits until the sidecars are ready, and see a share away from home.
func awaitSuccessor(t *testing.T, share int, sidecars ...*launch.Sidecar) {
	t.Helper()
	for _, s := range sidecars {
		awaitStatus(t, s, func(told status.Sidecar) bool {
			return told.Problem == "" && told.Shares[share].Owner != told.Shares[share].Home
		})
	}
}

func stop(t *testing.T, s *launch.Sidecar) {
	t.Helper()
	must(t, s.Signal(syscall.SIGTERM))
	wantExit(t, s.Process, 0)
}
