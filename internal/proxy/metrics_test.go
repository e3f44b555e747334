package proxy_test

import (
	"testing"

	"github.com/portside-db/portside/internal/testserver"
)

// withAdmin gives an admin port to each owner, which has yet to start.
func (c *cluster) withAdmin() *cluster {
	for i := range c.cfg.Sidecars {
		c.cfg.Sidecars[i].Admin = testserver.FreeAddr(c.t)
	}
	return c
}

func metric(t *testing.T, admin, series string) int {
	t.Helper()
	return int(testserver.Metric(t, admin, series))
}

// total sums a series over the owners.
func (c *cluster) total(series string) (total int) {
	c.t.Helper()
	for _, s := range c.cfg.Sidecars {
		total += metric(c.t, s.Admin, series)
	}
	return total
}

// reads sums the owners' counts of the reads that took a path.
func (c *cluster) reads(path string) int {
	c.t.Helper()
	return c.total(`portside_reads_total{path="` + path + `"}`)
}
