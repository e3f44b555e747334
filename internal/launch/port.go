package launch

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"sync"
)

// These ports lie below the ephemeral ranges of Linux and macOS, so no outgoing
// connection takes one while its server is down.
const (
	firstPort = 20_000
	portCount = 12_000
	portTries = 200
)

// ports is also locked around every fork, or the child could hold a probing
// listener open after FreeAddr has returned.
var ports struct {
	sync.Mutex
	claims []net.PacketConn
}

// FreeAddr returns a loopback address that nothing listens on. No other call,
// in any process, returns it while this process lives: the UDP port of the same
// number is held as a lock.
func FreeAddr() (string, error) {
	ports.Lock()
	defer ports.Unlock()
	var err error
	for range portTries {
		addr := net.JoinHostPort("127.0.0.1", strconv.Itoa(firstPort+rand.IntN(portCount)))
		if err = claim(addr); err == nil {
			return addr, nil
		}
	}
	return "", fmt.Errorf("no free loopback port in %d tries: %w", portTries, err)
}

func claim(addr string) error {
	lock, err := net.ListenPacket("udp", addr)
	if err != nil {
		return err
	}
	probe, err := net.Listen("tcp", addr)
	if err != nil {
		_ = lock.Close()
		return err
	}
	ports.claims = append(ports.claims, lock)
	return probe.Close()
}
