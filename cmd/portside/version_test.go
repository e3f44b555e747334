package main

import (
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
)

func TestVersionComesFromTheLinkerAndElseFromGo(t *testing.T) {
	built := "built    with " + runtime.Version() + " for " + runtime.GOOS + "/" + runtime.GOARCH + "\n"
	for name, test := range map[string]struct{ version, commit, module, revision, want string }{
		"release":               {"1.2.0", "abc", "v1.1.0", "def", "portside 1.2.0\ncommit   abc\n"},
		"go install of a tag":   {"", "", "v1.2.0", "", "portside 1.2.0\n"},
		"go install of a head":  {"", "", "v1.2.1-0.20260102030405-0123456789ab", "", "portside 1.2.1-0.20260102030405-0123456789ab\ncommit   0123456789ab\n"},
		"go build with changes": {"", "", "v1.2.0+dirty", "def", "portside 1.2.0+dirty\ncommit   def\n"},
		"go build without git":  {"", "", "(devel)", "", "portside devel\n"},
		"no build info":         {"", "", "", "", "portside devel\n"},
	} {
		info := &debug.BuildInfo{
			Main:     debug.Module{Version: test.module},
			Settings: []debug.BuildSetting{{Key: "vcs", Value: "git"}, {Key: "vcs.revision", Value: test.revision}},
		}
		if got := describeBuild(test.version, test.commit, info); got != test.want+built {
			t.Errorf("%s:\n%s", name, got)
		}
	}
}

func TestVersionFlagAndCommandAgree(t *testing.T) {
	command, err := run(t, "version")
	if flag, _ := run(t, "--version"); err != nil || flag != command || !strings.Contains(command, runtime.Version()) {
		t.Errorf("%v\n%s\n%s", err, command, flag)
	}
}
