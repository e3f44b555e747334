//go:build !linux

package load

import (
	"time"

	"golang.org/x/sys/unix"
)

// poll rounds down to milliseconds, and so spins rather than send a request late.
func poll(fds []unix.PollFd, timeout time.Duration) (int, error) {
	return unix.Poll(fds, int(timeout.Milliseconds()))
}
