package launch

import (
	"crypto/rand"
	"net"
	"os"
	"time"
)

const probeTimeout = 2 * time.Second

// Redis starts an empty redis-server without persistence, and waits for it.
// The arguments come last, so they override the defaults.
func Redis(addr string, args ...string) (*Process, error) {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		return nil, err
	}
	// Even with saving off, Redis loads a dump that it finds under its name.
	defaults := []string{"--bind", host, "--port", port, "--save", "", "--appendonly", "no", "--dir", os.TempDir(), "--dbfilename", rand.Text()}
	return Server(addr, "redis-server", append(defaults, args...)...)
}

// Server starts a program and waits until it accepts connections at addr.
func Server(addr, program string, args ...string) (*Process, error) {
	p, err := Start(Command(program, args...))
	if err != nil {
		return nil, err
	}
	if err := p.AwaitListening(addr); err != nil {
		p.Kill()
		return nil, err
	}
	return p, nil
}
