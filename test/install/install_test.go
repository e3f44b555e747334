package install

import (
	"debug/elf"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
)

const (
	module = "github.com/portside-db/portside"
	// release never changes, since the build cache is keyed by a module's version.
	release  = "0.9.0-rc.1"
	platform = runtime.GOOS + "/" + runtime.GOARCH
)

func TestMakeDist(t *testing.T) {
	clone, dist := t.TempDir(), filepath.Join(t.TempDir(), "out put")
	run(t, clone, "git", "clone", "--depth", "1", publish(t, "v"+release), ".")
	commit := run(t, clone, "git", "rev-parse", "HEAD")
	run(t, clone, "make", "dist", "PLATFORMS="+platform, "DIST="+dist)

	folder := "portside_" + release + "_" + runtime.GOOS + "_" + runtime.GOARCH
	archive, deb := folder+".tar.gz", "portside_"+release+"_"+runtime.GOARCH+".deb"
	verified := run(t, dist, "sha256sum", "-c", "checksums.txt")

	t.Run("archive", func(t *testing.T) {
		wantText(t, verified, archive+": OK")
		dir := t.TempDir()
		run(t, dir, "tar", "-xzf", filepath.Join(dist, archive))
		dir = filepath.Join(dir, folder)
		wantFiles(t, dir, map[string]string{
			"LICENSE":                   "Apache License",
			"THIRD_PARTY_LICENSES":      "==== github.com/spf13/cobra@",
			"README.md":                 "# Portside",
			"docs/configuration.md":     "stores",
			"completions/portside.bash": "bash completion",
			"completions/_portside":     "#compdef portside",
			"completions/portside.fish": "fish completion",
			"completions/portside.ps1":  "powershell completion",
		})
		wantText(t, exercise(t, filepath.Join(dir, "portside")), commit)
	})

	if runtime.GOOS == "linux" {
		t.Run("deb", func(t *testing.T) {
			wantText(t, verified, deb+": OK")
			binary := unpackDeb(t, filepath.Join(dist, deb))
			wantStatic(t, binary)
			wantText(t, exercise(t, binary), commit)
		})
	}

	t.Run("same bytes from another folder", func(t *testing.T) {
		other := t.TempDir()
		run(t, other, "sh", "-c", `umask 077 && git clone "$0" . && make dist PLATFORMS="$1" DIST=dist`, clone, platform)
		run(t, filepath.Join(other, "dist"), "sha256sum", "-c", filepath.Join(dist, "checksums.txt"))
	})
}

func TestMakeDistNamesBadVariables(t *testing.T) {
	for variable, want := range map[string]string{
		"VERSION=latest":          `VERSION is "latest"`,
		"VERSION=1.0.0 -X a=b":    "write it like 1.2.0",
		"PLATFORMS=windows/amd64": `PLATFORMS has "windows/amd64"`,
		"PLATFORMS=":              "PLATFORMS is empty",
		"DIST=":                   "DIST is empty",
	} {
		cmd := command(checkout(t), "make", "dist", "VERSION=1.0.0", "PLATFORMS="+platform, "DIST="+t.TempDir(), variable)
		wantText(t, finish(t, cmd, 2), want)
	}
}

// The module cache is a new one, filled from the user's, which so never holds this release.
func TestGoInstall(t *testing.T) {
	url, dir := publish(t, "v"+release), t.TempDir()
	// go install reads the go.mod of more modules than a build in the checkout does.
	run(t, checkout(t), "sh", "-c", "go mod graph >/dev/null")
	cmd := command(dir, "go", "install", "-trimpath", "-ldflags=-s -w", module+"/cmd/portside@v"+release)
	cmd.Env = append(cmd.Env,
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url."+url+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module,
		"GONOPROXY="+module, "GOSUMDB=off", "GOPROXY=file://"+run(t, dir, "go", "env", "GOMODCACHE")+"/cache/download",
		"GOMODCACHE="+filepath.Join(dir, "modules"), "GOFLAGS=-modcacherw", "GOBIN="+dir,
		"CGO_ENABLED=0", // with -trimpath, as make dist has it, so that they share the build cache
	)
	finish(t, cmd, 0)
	exercise(t, filepath.Join(dir, "portside"))
}

// exercise runs the demo, on a machine with no other program, and returns what version prints.
func exercise(t *testing.T, binary string) string {
	t.Helper()
	empty := t.TempDir()
	cmd := command(empty, binary, "demo")
	cmd.Env = []string{"PATH=" + empty}
	if demo := finish(t, cmd, 0); len(regexp.MustCompile(`through Portside +[1-9]\d* +[1-9]\d* +0\b`).FindAllString(demo, -1)) != 2 {
		t.Errorf("the demo does not show two workloads without an anomaly:\n%s", demo)
	}
	version := run(t, empty, binary, "version")
	wantText(t, version, "portside "+release+"\n", platform)
	return version
}

// unpackDeb checks what a package would install, and returns the path of its binary.
func unpackDeb(t *testing.T, deb string) string {
	dir := t.TempDir()
	run(t, dir, "dpkg-deb", "--raw-extract", deb, ".")
	wantFiles(t, dir, map[string]string{
		"DEBIAN/control":                                    "Version: 0.9.0~rc.1\nArchitecture: " + runtime.GOARCH + "\n",
		"DEBIAN/conffiles":                                  "/etc/portside/portside.yaml\n",
		"usr/lib/systemd/system/portside.service":           "ExecStart=/usr/bin/portside serve --config /etc/portside/portside.yaml",
		"usr/share/bash-completion/completions/portside":    "bash completion",
		"usr/share/zsh/vendor-completions/_portside":        "#compdef portside",
		"usr/share/fish/vendor_completions.d/portside.fish": "fish completion",
		"usr/share/doc/portside/copyright":                  "Apache License",
	})
	for line := range strings.Lines(run(t, dir, "dpkg-deb", "--contents", deb)) {
		if !regexp.MustCompile(`^[-d]rw[-x]r-[-x]r-[-x] root/root `).MatchString(line) {
			t.Errorf("wrong owner or mode: %s", line)
		}
	}
	binary := filepath.Join(dir, "usr/bin/portside")
	run(t, dir, binary, "config", "check", "etc/portside/portside.yaml")
	return binary
}

func wantStatic(t *testing.T, binary string) {
	t.Helper()
	file, err := elf.Open(binary)
	must(t, err)
	defer file.Close()
	if file.Section(".interp") != nil {
		t.Errorf("%s is linked dynamically", binary)
	}
}

func wantFiles(t *testing.T, dir string, contents map[string]string) {
	t.Helper()
	for name, want := range contents {
		if text, err := os.ReadFile(filepath.Join(dir, name)); err != nil || !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %q: %v", name, want, err)
		}
	}
}
