package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/status"
)

// Sidecar i is the home of share i. The last is a front that owns nothing.
const (
	owners   = 3
	sidecars = owners + 1
)

// A deployment is sidecar processes with default settings, whose peer links run through relays.
type deployment struct {
	store   store
	mode    config.Mode
	id, dir string

	sidecars []*sidecar
	// relays is indexed by the sidecar that dials, and then by the one that it reaches.
	relays [sidecars][sidecars]*relay
	probes *probes
}

type sidecar struct {
	*launch.Sidecar
	entry    config.Sidecar
	offset   time.Duration
	restarts atomic.Int64
	// pastLogs is the output of the processes before this one.
	pastLogs string
}

func nameOf(sidecar int) string { return [sidecars]string{"a", "b", "c", "front"}[sidecar] }

// start leaves what it has started to close, even if it fails.
func (d *deployment) start(ctx context.Context, binary string) error {
	roster, err := launch.Roster(sidecars)
	if err != nil {
		return err
	}
	d.id = rand.Text()
	for from, entry := range roster {
		for to := range owners {
			if to == from {
				continue
			}
			if d.relays[from][to], err = startRelay(roster[to].Peer); err != nil {
				return err
			}
		}
		d.sidecars = append(d.sidecars, &sidecar{entry: entry})
	}
	for i, s := range d.sidecars {
		if err := d.writeConfig(i); err != nil {
			return err
		}
		args := []string{"--config", d.file(i, ".yaml")}
		if i < owners {
			args = append(args, "--name", s.entry.Name)
		}
		if s.Sidecar, err = launch.Serve(binary, s.entry.Listen, s.entry.Admin, args...); err != nil {
			return err
		}
	}
	d.probes = startProbes(ctx, d.store, d.addrs())
	return d.awaitRecovery(ctx)
}

func (d *deployment) file(sidecar int, extension string) string {
	return filepath.Join(d.dir, nameOf(sidecar)+extension)
}

func (d *deployment) addrs() (addrs []string) {
	for _, s := range d.sidecars {
		addrs = append(addrs, s.entry.Listen)
	}
	return addrs
}

func (d *deployment) writeConfig(i int) error {
	var b strings.Builder
	fmt.Fprintf(&b, "deployment: %s\nmode: %s\nclock: {offset: %s}\n", d.id, d.mode, d.sidecars[i].offset)
	fmt.Fprintf(&b, "stores:\n  - %s\nsidecars:\n", strings.Join(d.store.urls(), "\n  - "))
	for to, s := range d.sidecars[:owners] {
		e := s.entry
		if to != i {
			e.Peer = d.relays[i][to].addr()
		}
		fmt.Fprintf(&b, "  - {name: %s, listen: %q, peer: %q, admin: %q}\n", e.Name, e.Listen, e.Peer, e.Admin)
	}
	return os.WriteFile(d.file(i, ".yaml"), []byte(b.String()), 0o600)
}

// restart replaces a sidecar that has been killed.
func (d *deployment) restart(i int) error {
	s := d.sidecars[i]
	s.restarts.Add(1)
	next, err := s.Restart()
	if err == nil {
		s.pastLogs, s.Sidecar = s.pastLogs+s.Log(), next
	}
	return err
}

func (d *deployment) setClock(ctx context.Context, i int, offset time.Duration) error {
	s := d.sidecars[i]
	s.offset = offset
	const confirmation = "changed=[clock.offset]"
	before := strings.Count(s.Log(), confirmation)
	if err := d.writeConfig(i); err != nil {
		return err
	}
	if err := s.Signal(syscall.SIGHUP); err != nil {
		return err
	}
	return await(ctx, func() error {
		if strings.Count(s.Log(), confirmation) <= before {
			return fmt.Errorf("%s has not logged %s", nameOf(i), confirmation)
		}
		return nil
	})
}

func (s *sidecar) status() (view status.Sidecar, err error) {
	page, err := s.Get("/status")
	if err == nil {
		err = json.Unmarshal([]byte(page), &view)
	}
	return view, err
}

// awaitTakeOver waits until another sidecar holds an owner's share, and has served it.
func (d *deployment) awaitTakeOver(ctx context.Context, home int) error {
	since := time.Now()
	return await(ctx, func() error {
		for i, s := range d.sidecars[:owners] {
			if i == home {
				continue
			}
			if view, err := s.status(); err != nil {
				return err
			} else if view.Shares[home].Held != nil && d.probes.servedSince(since, home, i) {
				return nil
			}
		}
		since = time.Now().Add(-probeInterval)
		return fmt.Errorf("no sidecar has taken over from %s", nameOf(home))
	})
}

// awaitRecovery waits until each share is at its home, and is served through every sidecar.
func (d *deployment) awaitRecovery(ctx context.Context) error {
	since := time.Now()
	err := await(ctx, func() error {
		for i, s := range d.sidecars {
			view, err := s.status()
			if err != nil {
				return errors.Join(err, running(s.Process))
			}
			for n, share := range view.Shares {
				if view.Problem != "" || share.Owner != share.Home || !d.probes.servedSince(since, n, i) {
					return fmt.Errorf("%s does not serve the share of %s from its home (owner %q, problem %q)", nameOf(i), share.Home, share.Owner, view.Problem)
				}
			}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("no recovery %w", err)
	}
	return nil
}

// takeOvers counts the times that a sidecar began to hold a share that is not its own.
func (d *deployment) takeOvers() (count int) {
	for i, s := range d.sidecars[:owners] {
		view, err := s.status()
		if err != nil {
			continue
		}
		for _, share := range slices.Delete(view.Shares, i, i+1) {
			count += strings.Count(s.pastLogs+s.Log(), fmt.Sprintf(`msg="took a share" name=%s shards=%s `, s.entry.Name, share.Shards))
		}
	}
	return count
}

// close stops everything, saves the sidecars' logs, and reports crashes and data races.
func (d *deployment) close() (err error) {
	if d.probes != nil {
		d.probes.stop()
	}
	for i, s := range d.sidecars {
		if s.Sidecar == nil {
			continue
		}
		err = errors.Join(err, killRunning(s.Process))
		log := s.pastLogs + s.Log()
		if strings.Contains(log, "WARNING: DATA RACE") || strings.Contains(log, "\npanic: ") {
			err = errors.Join(err, fmt.Errorf("%s logged a data race or a panic", nameOf(i)))
		}
		err = errors.Join(err, os.WriteFile(d.file(i, ".log"), []byte(log), 0o600))
	}
	for _, from := range d.relays {
		for _, r := range from {
			if r != nil {
				r.close()
			}
		}
	}
	return err
}
