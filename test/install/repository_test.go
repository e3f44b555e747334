package install

import (
	"io/fs"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// patience covers a build with a cold cache on a busy machine.
const patience = 20 * time.Minute

// isolated keeps out the user's git settings and the variables of an enclosing make,
// and lets git reach only local repositories.
var isolated = []string{
	"GIT_CONFIG_GLOBAL=/dev/null", "GIT_CONFIG_NOSYSTEM=1", "GIT_ALLOW_PROTOCOL=file",
	"GIT_AUTHOR_NAME=test", "GIT_AUTHOR_EMAIL=test@example.invalid", "GIT_AUTHOR_DATE=2026-01-02T03:04:05Z",
	"GIT_COMMITTER_NAME=test", "GIT_COMMITTER_EMAIL=test@example.invalid", "GIT_COMMITTER_DATE=2026-01-02T03:04:05Z",
	"MAKEFLAGS=", "VERSION=", "SOURCE_DATE_EPOCH=",
}

// command passes on no GIT_* variable, with which a hook would aim git at the checkout.
func command(dir, program string, args ...string) *exec.Cmd {
	cmd := launch.Command(program, args...)
	cmd.Env = slices.DeleteFunc(cmd.Env, func(entry string) bool { return strings.HasPrefix(entry, "GIT_") })
	cmd.Dir, cmd.Env = dir, append(cmd.Env, isolated...)
	return cmd
}

// finish returns what cmd prints, and fails the test unless it exits with want.
func finish(t *testing.T, cmd *exec.Cmd, want int) string {
	t.Helper()
	p := testserver.Start(t, cmd)
	if code, err := p.Wait(patience); code != want {
		t.Fatalf("%s: exit status %d, want %d: %v", cmd, code, want, err)
	}
	return strings.TrimSpace(p.Log())
}

func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	return finish(t, command(dir, program, args...), 0)
}

func checkout(t *testing.T) string {
	root, err := filepath.Abs("../..")
	must(t, err)
	// The cache of go test notices only what this process has listed or read.
	must(t, filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && entry.Name() == ".git" {
			return fs.SkipDir
		}
		return err
	}))
	return root
}

// publish commits the working tree to a new bare repository, and returns its URL.
func publish(t *testing.T, tag string) string {
	repository, tree := t.TempDir(), checkout(t)
	run(t, repository, "git", "init", "--quiet", "--bare")
	for _, args := range [][]string{{"add", "--all"}, {"commit", "--quiet", "--message", "Release"}, {"tag", tag}} {
		run(t, tree, "git", append([]string{"--git-dir", repository, "--work-tree", tree}, args...)...)
	}
	return "file://" + repository
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in:\n%s", part, text)
		}
	}
}
