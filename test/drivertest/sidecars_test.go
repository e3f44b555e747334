package drivertest

import (
	"path/filepath"
	"testing"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// sidecars starts three sidecars in front of the stores, and returns where they
// listen. settings are more lines for their file.
func sidecars(t *testing.T, settings string, stores ...string) []string {
	t.Helper()
	roster, err := launch.Roster(3)
	must(t, err)
	path := filepath.Join(t.TempDir(), "portside.yaml")
	must(t, launch.WriteConfig(path, stores, roster, testserver.Unhurried, settings))

	var (
		started []*launch.Sidecar
		addrs   []string
	)
	for _, s := range roster {
		sidecar := testserver.Serve(t, "--config", path, "--name", s.Name)
		started, addrs = append(started, sidecar), append(addrs, sidecar.Addr)
	}
	testserver.WaitReady(t, started...)
	return addrs
}
