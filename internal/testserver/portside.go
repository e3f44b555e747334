package testserver

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/portside-db/portside/internal/launch"
)

// The binaries are built beside the test binary, in the directory that go test removes.
var (
	plainBinary = sync.OnceValues(func() (string, error) { return build("plain") })
	binary      = sync.OnceValues(func() (string, error) {
		if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
			return build("race", "-race")
		}
		return plainBinary()
	})
)

func build(dir string, flags ...string) (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	if err := dependOnSources(); err != nil {
		return "", err
	}
	return launch.Build(filepath.Join(filepath.Dir(self), dir), flags...)
}

// dependOnSources lists the module's directories. The cache of go test notices
// that, but not what the compiler reads, and would replay a pass after an edit.
func dependOnSources() error {
	root, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}").Output()
	if err != nil {
		return err
	}
	return filepath.WalkDir(strings.TrimSpace(string(root)), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && entry.Name() == ".git" {
			return fs.SkipDir
		}
		return err
	})
}

// Command prepares a run of portside, built once, and with the race detector
// if the test has it.
func Command(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	return command(t, binary, args)
}

// PlainCommand is Command without the race detector, which takes several times
// the CPU and the memory.
func PlainCommand(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	return command(t, plainBinary, args)
}

func command(t testing.TB, built func() (string, error), args []string) *exec.Cmd {
	t.Helper()
	Require(t)
	path, err := built()
	if err != nil {
		t.Fatal(err)
	}
	return launch.Command(path, args...)
}

// Start starts a process that ends with the test.
func Start(t testing.TB, cmd *exec.Cmd) *launch.Process {
	t.Helper()
	Require(t)
	p, err := launch.Start(cmd)
	if err != nil {
		t.Fatal(err)
	}
	adopt(t, p)
	return p
}

// Unhurried are settings under which a slow machine fails no request, for tests that end no owner.
const Unhurried = "timeout: 1m\nlease: 30s"

// Serve starts portside serve with free addresses for applications and admin.
// It does not wait; see WaitReady.
func Serve(t testing.TB, args ...string) *launch.Sidecar {
	t.Helper()
	s, err := launch.Serve(Command(t).Path, FreeAddr(t), FreeAddr(t), args...)
	if err != nil {
		t.Fatal(err)
	}
	adopt(t, s.Process)
	return s
}

// Restart starts a successor of s on the same addresses. It does not wait.
func Restart(t testing.TB, s *launch.Sidecar) *launch.Sidecar {
	t.Helper()
	s, err := s.Restart()
	if err != nil {
		t.Fatal(err)
	}
	adopt(t, s.Process)
	return s
}

// WaitReady waits until every sidecar answers /readyz with 200.
func WaitReady(t testing.TB, sidecars ...*launch.Sidecar) {
	t.Helper()
	for _, s := range sidecars {
		if err := s.WaitReady(); err != nil {
			t.Fatal(err)
		}
	}
}

// Metric returns a series that the sidecar with this admin address must have.
func Metric(t testing.TB, admin, series string) float64 {
	t.Helper()
	samples, err := (&launch.Sidecar{Admin: admin}).Metrics()
	if err != nil {
		t.Fatal(err)
	}
	value, ok := samples[series]
	if !ok {
		t.Fatalf("the sidecar at %s has no metric %s", admin, series)
	}
	return value
}
