package deploy

import (
	"regexp"
	"strings"
	"testing"
)

func TestUnitRunsTheSampleConfiguration(t *testing.T) {
	t.Parallel()
	unit, sample := textOf(t, deployDir+"systemd/portside.service"), textOf(t, deployDir+"systemd/portside.yaml")
	command := func(key string) process {
		match := regexp.MustCompile(`(?m)^` + key + `=/usr/bin/portside (.*)`).FindStringSubmatch(unit)
		if match == nil {
			t.Fatalf("%s does not run portside", key)
		}
		return process{args: strings.Fields(match[1]), files: map[string]string{"/etc/portside/portside.yaml": sample}}
	}
	command("ExecStart").check(t)
	reload := command("ExecReload")
	output(t, reload.command(t, t.TempDir(), reload.args...))

	// Prose has one space after the #, and settings that are commented out have none or more.
	checkConfig(t, regexp.MustCompile(`(?m)^#(\w|  )`).ReplaceAllString(sample, "$1"), "--name", "a")
}
