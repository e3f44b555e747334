package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/testserver"
)

const password = "a password"

var absolutePath = regexp.MustCompile(`(?m)(^|[= ])(/[a-z])`)

// process is portside as a container or a unit would run it.
type process struct {
	args, env []string
	// files holds what is mounted, by path. A path that ends in a slash is an empty directory.
	files map[string]string
}

// command puts the files under root, and moves every path that is named in them or in the arguments there.
func (p process) command(t *testing.T, root string, args ...string) *exec.Cmd {
	t.Helper()
	move := func(text string) string { return absolutePath.ReplaceAllString(text, "${1}"+root+"${2}") }
	for path, text := range p.files {
		switch {
		case strings.HasSuffix(path, "/"):
			must(t, os.MkdirAll(root+path, 0o700))
		case strings.HasSuffix(path, ".yaml"):
			write(t, root+path, move(text))
		default:
			write(t, root+path, text)
		}
	}
	cmd := testserver.Command(t)
	for _, arg := range args {
		cmd.Args = append(cmd.Args, move(arg))
	}
	cmd.Env = append(cmd.Env, p.env...)
	return cmd
}

// flag returns the value of a flag, or "".
func (p process) flag(name string) string {
	for i, arg := range p.args {
		if value, ok := strings.CutPrefix(arg, name+"="); ok {
			return value
		} else if arg == name && i+1 < len(p.args) {
			return p.args[i+1]
		}
	}
	return ""
}

type settings struct {
	Listen, Admin string
	DrainTimeout  string `yaml:"drain_timeout"`
	Sidecars      []struct{ Name, Peer string }
}

func (p process) settings(t *testing.T) settings {
	t.Helper()
	return parse[settings](t, p.files[p.flag("--config")])
}

// check goes as far as it can without connecting to anything.
func (p process) check(t *testing.T) {
	t.Helper()
	run := func(args ...string) { t.Helper(); output(t, p.command(t, t.TempDir(), args...)) }
	// An unknown flag is an error even beside --help.
	run(append(slices.Clone(p.args), "--help")...)
	switch {
	case p.args[0] == "serve":
		run(append([]string{"config", "check"}, p.args[1:]...)...)
	case p.args[0] == "apply":
		run("config", "check", p.flag("--config"))
	case p.args[0] == "xds" && p.args[1] == "bootstrap":
		run(p.args...)
	case p.args[0] == "xds":
		// The control plane opens none of the files that its configuration names.
		checkConfig(t, p.files[p.flag("--config")])
		newLoopback(t).start("xds", p)
	default:
		t.Errorf("no check for portside %s", p.args[0])
	}
}

// secret returns the keys that any of the chart's Secrets may have.
func secret(t *testing.T, ca *testserver.CA) map[string]string {
	t.Helper()
	files := ca.Issue("127.0.0.1", "portside-peers")
	return map[string]string{
		"tls.crt": textOf(t, files.CertFile), "tls.key": textOf(t, files.KeyFile), "ca.crt": textOf(t, files.CAFile),
		"password": password,
	}
}

// checkConfig runs portside config check, with a new file in place of each that the configuration names.
func checkConfig(t *testing.T, text string, flags ...string) {
	t.Helper()
	dir, keys := t.TempDir(), secret(t, testserver.NewCA(t))
	files := map[string]string{"cert_file": "tls.crt", "key_file": "tls.key", "ca_file": "ca.crt", "password_file": "password"}
	for setting, key := range files {
		write(t, filepath.Join(dir, key), keys[key])
		text = regexp.MustCompile(`\b`+setting+`: *[^\s,}]+`).ReplaceAllLiteralString(text, setting+": "+key)
	}
	cmd := testserver.Command(t, append([]string{"config", "check", write(t, filepath.Join(dir, "portside.yaml"), text)}, flags...)...)
	cmd.Dir = dir
	output(t, cmd)
}

func portOf(addr string) string { return addr[strings.LastIndexByte(addr, ':')+1:] }
