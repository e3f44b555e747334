package install

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestVersionFollowsGitAndRisesInDebianOrder(t *testing.T) {
	script, dir := filepath.Join(checkout(t), "packaging/version.sh"), t.TempDir()
	const commit = "git commit --quiet --allow-empty --message Change"
	previous := "0"
	for _, step := range []struct{ do, want string }{
		{"git init --quiet && " + commit, "0.0.0+20260102030405.HASH"},
		{"git tag chart-3 && git tag v1.2.0-rc.1", "1.2.0-rc.1"},
		{commit, "1.2.0-rc.1+20260102030405.HASH"},
		{"git tag v1.2.0", "1.2.0"},
		{"touch new.go", "1.2.0+20260102030405.HASH.dirty"},
	} {
		hash := run(t, dir, "sh", "-c", step.do+" && git rev-parse --short=12 HEAD")
		got := run(t, dir, script)
		if want := strings.Replace(step.want, "HASH", hash, 1); got != want {
			t.Errorf("after %s: got %s, want %s", step.do, got, want)
		}
		debian := strings.ReplaceAll(got, "-", "~")
		run(t, dir, "dpkg", "--validate-version", debian)
		run(t, dir, "dpkg", "--compare-versions", previous, "lt", debian)
		previous = debian
	}

	unpacked := filepath.Join(dir, "unpacked")
	must(t, os.Mkdir(unpacked, 0o700))
	if got := run(t, unpacked, script); got != "0.0.0+unknown" {
		t.Errorf("a tree without .git, inside another repository, has version %s", got)
	}
}
