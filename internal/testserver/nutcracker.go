package testserver

import (
	"testing"

	"github.com/portside-db/portside/internal/launch"
)

// Nutcracker starts twemproxy in front of the pool, and returns its address.
func Nutcracker(t testing.TB, pool launch.Pool) string {
	t.Helper()
	Require(t)
	addr := FreeAddr(t)
	p, err := launch.Nutcracker(addr, pool)
	if err != nil {
		t.Fatalf("starting twemproxy (make nutcracker installs it): %v", err)
	}
	adopt(t, p)
	return addr
}
