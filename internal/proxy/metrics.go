package proxy

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/portside-db/portside/internal/adapters/scylla"
	"github.com/portside-db/portside/internal/latency"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/proxy/owner"
	"github.com/portside-db/portside/internal/proxy/peer"
)

func newDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("portside_"+name, help, labels, nil)
}

var (
	readsDesc     = newDesc("reads_total", "Reads answered by this front, by the path that they took.", "path")
	writesDesc    = newDesc("writes_total", "Writes answered by this front, by the path that they took.", "path")
	failuresDesc  = newDesc("failures_total", "Requests that this front refused, or whose outcome it does not know.")
	durationDesc  = newDesc("request_duration_seconds", "From when this front read a request until it had the answer.", "kind")
	lagDesc       = newDesc("frontier_lag_seconds", "How far the frontier was behind the clock when a read began.")
	barriersDesc  = newDesc("barriers_total", "CQL statements that held whole tables still at every owner.")
	movedDesc     = newDesc("pages_moved_forward_total", "CQL pages that were read at a later stamp than the page before.")
	omittedDesc   = newDesc("omitted_writes_total", "Writes that this owner did not send, because a later one of their turn overwrote them.")
	clientsDesc   = newDesc("connections", "Open application connections.")
	readyDesc     = newDesc("ready", "1 while all keys can be served through this sidecar.")
	patchedDesc   = newDesc("window_reads_total", "Reads that this owner answered from before-images.")
	stalenessDesc = newDesc("staleness_seconds", "For each read at this owner, how long ago the store took the oldest write that it was not shown.")
	windowDesc    = newDesc("window_bytes", "Memory that this owner's window holds.")
	sharesDesc    = newDesc("shares_held", "Shares of the keys that this sidecar owns now; more than its own after a take-over.")
	pendingDesc   = newDesc("pending_operations", "Operations that wait for their turn at this owner, or have it.")
	peerBytesDesc = newDesc("peer_bytes_total", "Bytes on the links from this front to other sidecars.", "direction")
)

// counts are copied off the loop, which keeps atomics out of the data path.
type counts struct {
	front           front.Stats
	owners          owner.Stats
	cql             scylla.Stats
	peerBytes       peer.Traffic
	clients, shares int
	ready           int
}

func (n *node) counts() counts {
	c := counts{front: n.era.front.Stats(), owners: n.pastOwners, peerBytes: n.peerBytes, clients: n.listener.Clients(), shares: len(n.era.tenures)}
	if cql, ok := n.backend.(cqlBackend); ok {
		c.cql = cql.Stats()
	}
	for _, t := range n.era.tenures {
		held := t.owner.Stats()
		c.owners.Count(&held)
		c.owners.WindowBytes, c.owners.Pending = c.owners.WindowBytes+held.WindowBytes, c.owners.Pending+held.Pending
	}
	if n.ready() == nil {
		c.ready = 1
	}
	return c
}

func (s *Sidecar) newRegistry() *prometheus.Registry {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		prometheus.CollectorFunc(s.collect),
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return registry
}

func (s *Sidecar) collect(out chan<- prometheus.Metric) {
	var c counts
	s.loop.Call(func() {
		if s.node.era != nil {
			c = s.node.counts()
		}
	})
	counter := func(desc *prometheus.Desc, n uint64, labels ...string) {
		out <- prometheus.MustNewConstMetricWithCreatedTimestamp(desc, prometheus.CounterValue, float64(n), s.node.startedAt, labels...)
	}
	gauge := func(desc *prometheus.Desc, n int64) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(n))
	}
	histogram := func(desc *prometheus.Desc, h *latency.Histogram, labels ...string) {
		total, buckets := uint64(0), map[float64]uint64{}
		for i, n := range h.Counts {
			if total += n; i < len(latency.Bounds) {
				buckets[latency.Bounds[i].Seconds()] = total
			}
		}
		out <- prometheus.MustNewConstHistogramWithCreatedTimestamp(desc, total, h.Sum.Seconds(), buckets, s.node.startedAt, labels...)
	}
	f := &c.front
	counter(readsDesc, f.ReadsOneRound, "one_round")
	counter(readsDesc, f.ReadsWaited, "waited")
	counter(readsDesc, f.ReadsOrdered, "ordered")
	counter(readsDesc, f.ReadsUnguarded+c.cql.UnguardedReads, "unguarded")
	counter(writesDesc, f.WritesSimple, "simple")
	counter(writesDesc, f.WritesOrdered, "ordered")
	counter(writesDesc, f.WritesUnguarded+c.cql.UnguardedWrites, "unguarded")
	counter(failuresDesc, f.Failures)
	counter(barriersDesc, c.cql.Barriers)
	counter(movedDesc, c.cql.PagesMovedForward)
	counter(omittedDesc, c.cql.OmittedWrites)
	counter(patchedDesc, c.owners.Patched)
	counter(peerBytesDesc, c.peerBytes.Sent, "sent")
	counter(peerBytesDesc, c.peerBytes.Received, "received")
	histogram(durationDesc, &f.ReadTime, "read")
	histogram(durationDesc, &f.WriteTime, "write")
	histogram(lagDesc, &f.Lag)
	histogram(stalenessDesc, &c.owners.Staleness)
	gauge(clientsDesc, int64(c.clients))
	gauge(readyDesc, int64(c.ready))
	gauge(sharesDesc, int64(c.shares))
	gauge(windowDesc, c.owners.WindowBytes)
	gauge(pendingDesc, int64(c.owners.Pending))
}
