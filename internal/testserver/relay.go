package testserver

import (
	"net"
	"testing"

	"github.com/portside-db/portside/internal/loop"
)

// Relay listens until the test ends. It dials target for each caller, and has
// carry pass what it likes between the two. Both are closed when carry returns.
func Relay(t testing.TB, target string, carry func(caller, callee net.Conn)) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	connect := func(caller net.Conn) {
		defer caller.Close()
		callee, err := net.Dial("tcp", target)
		if err != nil {
			return
		}
		defer callee.Close()
		carry(caller, callee)
	}
	go loop.Accept(listener, func(caller net.Conn) { go connect(caller) }, func(error) {})
	return listener
}
