package e2e

import (
	"bytes"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/testserver"
)

// A new owner reads each shard's ledger first. On a cluster those are thousands; here they are three, and slow.
func TestRequestsWaitForANewOwnerThatIsStillOpeningItsShards(t *testing.T) {
	t.Parallel()
	const lease, step = 48 * time.Second, 3 * time.Second // two steps are an eighth of the lease
	var slow atomic.Bool
	var urls []string
	for i, shard := range startShards(t) {
		relay := testserver.Relay(t, shard, func(sidecar, shard net.Conn) {
			go func() { _, _ = io.Copy(sidecar, shard) }()
			for chunk := make([]byte, 64<<10); ; {
				n, err := sidecar.Read(chunk)
				if err != nil {
					return
				}
				if slow.Load() && bytes.Contains(chunk[:n], []byte("HGETALL\r\n$23\r\n__portside:transactions")) {
					time.Sleep(time.Duration(i+1) * step)
				}
				_, _ = shard.Write(chunk[:n])
			}
		})
		urls = append(urls, "redis://"+relay.Addr().String())
	}
	s := redisStore(t, urls)
	s.plan = s.owning([]int{0, 1, 2}, []int{})
	s.lease = lease
	sidecars := s.serveAll(t)
	a := s.connect(t, sidecars[2].Addr)
	must(t, a.set("before", s.keys...))

	slow.Store(true)
	stop(t, sidecars[0])
	must(t, holds(a, "before", s.keys...))
}
