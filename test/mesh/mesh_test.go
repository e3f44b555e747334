package mesh

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9/logging"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/status"
	"github.com/portside-db/portside/internal/testserver"
)

// patience bounds a wait that only a hang exhausts.
const patience = 2 * time.Minute

func TestMain(m *testing.M) {
	logging.Disable() // go-redis logs every connection that is closed on it
	m.Run()
}

// A mesh is three sidecars, and a control plane with a file of its own.
type mesh struct {
	t        *testing.T
	stores   []string
	settings string
	roster   []config.Sidecar
	sidecars []*launch.Sidecar

	xds     *launch.Process
	xdsFile string
	xdsAddr string
	// addr is where Envoy listens.
	addr string
}

func redisStores(t *testing.T) []string {
	return []string{testserver.Redis(t).Addr, testserver.Redis(t).Addr, testserver.Redis(t).Addr}
}

// newMesh starts the sidecars, with settings added to their file. The first one's clock is ahead.
func newMesh(t *testing.T, stores []string, settings string) *mesh {
	roster, err := launch.Roster(3)
	must(t, err)
	m := &mesh{t: t, stores: stores, settings: settings, roster: roster, xdsAddr: testserver.FreeAddr(t), addr: testserver.FreeAddr(t)}
	m.xdsFile = filepath.Join(t.TempDir(), "xds.yaml")
	file := filepath.Join(t.TempDir(), "portside.yaml")
	m.write(file, roster)
	for i, s := range roster {
		offset := "0s"
		if i == 0 {
			offset = "200ms"
		}
		p := testserver.Start(t, testserver.Command(t, "serve", "--config", file, "--name", s.Name, "--clock-offset", offset))
		m.sidecars = append(m.sidecars, &launch.Sidecar{Process: p, Addr: s.Listen, Admin: s.Admin})
	}
	testserver.WaitReady(t, m.sidecars...)
	return m
}

// write replaces a file in one step.
func (m *mesh) write(file string, roster []config.Sidecar) {
	must(m.t, launch.WriteConfig(file+".new", m.stores, roster, m.settings))
	must(m.t, os.Rename(file+".new", file))
}

// offer puts these sidecars in the control plane's file.
func (m *mesh) offer(sidecars ...int) {
	var roster []config.Sidecar
	for _, i := range sidecars {
		roster = append(roster, m.roster[i])
	}
	m.write(m.xdsFile, roster)
}

// startXDS starts the control plane, in place of the one that runs.
func (m *mesh) startXDS(flags ...string) {
	if m.xds != nil {
		m.xds.Kill()
	}
	args := []string{"xds", "--config", m.xdsFile, "--listen", m.xdsAddr, "--envoy-listen", m.addr, "--drain", "2s"}
	m.xds = testserver.Start(m.t, testserver.Command(m.t, append(args, flags...)...))
	awaitLog(m.t, m.xds, "msg=listening")
}

// startEnvoy starts an Envoy from the bootstrap file that these flags give, and does not wait.
func (m *mesh) startEnvoy(flags ...string) *launch.Process {
	file := filepath.Join(m.t.TempDir(), "envoy.json")
	text, err := testserver.Command(m.t, append([]string{"xds", "bootstrap", "--xds", m.xdsAddr}, flags...)...).Output()
	must(m.t, err)
	must(m.t, os.WriteFile(file, text, 0o600))
	program, err := launch.EnvoyPath()
	must(m.t, err)
	return testserver.Start(m.t, launch.Command(program, "--config-path", file, "--concurrency", "2", "--disable-hot-restart", "--component-log-level", "config:debug"))
}

// startOnFirst starts the control plane and an Envoy, which gets the first sidecar though all end up on offer.
func (m *mesh) startOnFirst() {
	m.offer(0)
	m.startXDS()
	envoy := m.startEnvoy()
	m.awaitEnvoy(envoy)
	m.offer(0, 1, 2)
	awaitLog(m.t, m.xds, `msg="a sidecar is ready" sidecar=b`)
	awaitLog(m.t, m.xds, `msg="a sidecar is ready" sidecar=c`)
	m.t.Cleanup(func() {
		if log := m.xds.Log() + envoy.Log(); strings.Contains(log, "reject") || strings.Contains(log, "deprecated") {
			m.t.Error("Envoy does not like its configuration")
		}
	})
}

func (m *mesh) awaitEnvoy(envoy *launch.Process) {
	awaitLog(m.t, m.xds, "assigned a sidecar")
	awaitLog(m.t, envoy, "starting workers")
	must(m.t, envoy.AwaitListening(m.addr))
}

// inUse lists those of the sidecars that have connections from applications.
func (m *mesh) inUse(among ...int) (used []int) {
	for _, i := range among {
		answers := []status.Answer{{Admin: m.roster[i].Admin}}
		if status.Ask(context.Background(), answers, patience); answers[0].Status == nil {
			m.t.Fatal(answers[0].Error)
		}
		if answers[0].Status.Connections > 0 {
			used = append(used, i)
		}
	}
	return used
}

// awaitInUse waits for sidecars to notice connections that have closed.
func (m *mesh) awaitInUse(want int) {
	m.t.Helper()
	must(m.t, m.sidecars[want].Await(func() error {
		if used := m.inUse(0, 1, 2); !slices.Equal(used, []int{want}) {
			return fmt.Errorf("sidecars %v have connections, want only %d", used, want)
		}
		return nil
	}))
}

func awaitLog(t *testing.T, p *launch.Process, want string) {
	t.Helper()
	must(t, p.Await(func() error {
		if !strings.Contains(p.Log(), want) {
			return errors.New("its log lacks " + want)
		}
		return nil
	}))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
