package testserver

import (
	"testing"

	"github.com/portside-db/portside/internal/launch"
)

// Server is a redis-server that ends with its test.
type Server struct {
	*launch.Process
	Addr string

	t    testing.TB
	args []string
}

// Redis starts an empty redis-server, with any extra arguments.
func Redis(t testing.TB, args ...string) *Server {
	t.Helper()
	Require(t)
	return RedisAt(t, FreeAddr(t), args...)
}

// RedisAt starts an empty redis-server at an address from FreeAddr.
func RedisAt(t testing.TB, addr string, args ...string) *Server {
	t.Helper()
	Require(t)
	s := &Server{Addr: addr, t: t, args: args}
	s.start()
	return s
}

// Restart kills the server if it runs, and starts an empty one with the same address and arguments.
func (s *Server) Restart() {
	s.t.Helper()
	s.Kill()
	s.start()
}

func (s *Server) start() {
	s.t.Helper()
	p, err := launch.Redis(s.Addr, s.args...)
	if err != nil {
		s.t.Fatalf("starting redis-server (make test installs it): %v", err)
	}
	adopt(s.t, p)
	s.Process = p
}
