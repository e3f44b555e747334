// Package testserver gives tests real server processes on loopback. Under -short
// a test that asks for one is skipped; otherwise a missing server fails it.
package testserver

import (
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/launch"
)

// Require skips the test under -short. Everything here that starts a process calls it.
func Require(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("needs real servers, which -short leaves out")
	}
}

// FreeAddr returns a loopback address that no other test uses.
func FreeAddr(t testing.TB) string {
	t.Helper()
	addr, err := launch.FreeAddr()
	if err != nil {
		t.Fatal(err)
	}
	return addr
}

// adopt ends the process with the test, and shows its output if the test fails.
func adopt(t testing.TB, p *launch.Process) {
	t.Cleanup(func() {
		p.Kill()
		if strings.Contains(p.Log(), "WARNING: DATA RACE") {
			t.Errorf("%s has a data race", p)
		}
		if t.Failed() {
			t.Logf("output of %s:\n%s", p, p.Log())
		}
	})
}
