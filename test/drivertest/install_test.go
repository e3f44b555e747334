package drivertest

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

const (
	installTimeout = 10 * time.Minute
	scriptTimeout  = 3 * time.Minute
)

// run returns the standard output of a command that must succeed.
func run(t *testing.T, timeout time.Duration, env []string, program string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = append(os.Environ(), env...)
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, 10*time.Second
	if err := cmd.Run(); err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, &stdout, &stderr)
	}
	return stdout.String()
}

// cached returns the directory for a set of packages, which install fills the first time.
func cached(t *testing.T, kind string, packages []string, install func(dir string)) string {
	t.Helper()
	testserver.Require(t)
	root := os.Getenv("XDG_CACHE_HOME")
	if root == "" {
		home, err := os.UserHomeDir()
		must(t, err)
		root = filepath.Join(home, ".cache")
	}
	root = filepath.Join(root, "portside")
	sum := sha256.Sum256([]byte(strings.Join(packages, " ")))
	dir := filepath.Join(root, fmt.Sprintf("%s-%x", kind, sum[:6]))
	if _, err := os.Stat(dir); err == nil {
		return dir
	}
	must(t, os.MkdirAll(root, 0o750))
	partial, err := os.MkdirTemp(root, "partial-") //nolint:usetesting // A rename needs the same file system.
	must(t, err)
	defer os.RemoveAll(partial)
	install(partial)
	if err := os.Rename(partial, dir); err != nil {
		if _, missing := os.Stat(dir); missing != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// python returns an interpreter that has the packages.
func python(t *testing.T, packages ...string) string {
	t.Helper()
	const interpreter = "bin/python"
	return filepath.Join(cached(t, "python", packages, func(dir string) {
		run(t, installTimeout, nil, "python3", "-m", "venv", dir)
		run(t, installTimeout, nil, filepath.Join(dir, interpreter), append([]string{"-m", "pip", "install", "--quiet"}, packages...)...)
	}), interpreter)
}

// nodeEnv returns the environment in which node finds the packages.
func nodeEnv(t *testing.T, packages ...string) []string {
	t.Helper()
	dir := cached(t, "node", packages, func(dir string) {
		flags := []string{"install", "--prefix", dir, "--no-audit", "--no-fund", "--no-package-lock", "--ignore-scripts"}
		run(t, installTimeout, nil, "npm", append(flags, packages...)...)
	})
	return []string{"NODE_PATH=" + filepath.Join(dir, "node_modules")}
}

// classPath returns a class path with the artifacts, each given as group:artifact:version.
func classPath(t *testing.T, artifacts ...string) string {
	t.Helper()
	testserver.Require(t)
	var entries []string
	for _, artifact := range artifacts {
		parts := strings.Split(artifact, ":")
		dir, err := launch.Jars(parts[0], parts[1], parts[2])
		must(t, err)
		entries = append(entries, filepath.Join(dir, "*"))
	}
	return strings.Join(entries, string(os.PathListSeparator))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
