//go:build unix

package intake

import (
	"math"
	"syscall"
)

// maxDescriptors returns the soft limit, which the Go runtime has raised as far as it may.
func maxDescriptors() int {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}
