package launch

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"os/exec"

	"github.com/portside-db/portside/internal/ketama"
)

// Pool is a twemproxy pool of Redis servers with ketama distribution.
type Pool struct {
	Servers       []ketama.Server
	Hash, HashTag string
}

// Nutcracker starts twemproxy in front of the pool, and waits for it.
func Nutcracker(addr string, pool Pool) (*Process, error) {
	stats, err := FreeAddr()
	if err != nil {
		return nil, err
	}
	file, err := os.CreateTemp("", "nutcracker-*.yml")
	if err != nil {
		return nil, err
	}
	defer os.Remove(file.Name())
	_, err = file.Write(pool.yaml(addr))
	if err = cmp.Or(err, file.Close()); err != nil {
		return nil, err
	}
	program, err := exec.LookPath("nutcracker")
	if err != nil {
		program = "/usr/sbin/nutcracker" // Debian's place, which is not on every user's PATH
	}
	host, port, _ := net.SplitHostPort(stats)
	return Server(addr, program, "--conf-file", file.Name(), "--stats-addr", host, "--stats-port", port)
}

func (p Pool) yaml(addr string) []byte {
	text := fmt.Appendf(nil, "pool:\n  listen: %s\n  redis: true\n  distribution: ketama\n  preconnect: true\n", addr)
	if p.Hash != "" {
		text = fmt.Appendf(text, "  hash: %s\n", p.Hash)
	}
	if p.HashTag != "" {
		text = fmt.Appendf(text, "  hash_tag: %q\n", p.HashTag)
	}
	text = append(text, "  servers:\n"...)
	for _, s := range p.Servers {
		text = fmt.Appendf(text, "    - %s:%d %s\n", s.Addr, s.Weight, s.Name)
	}
	return text
}
