package config

import "cmp"

const (
	// A Redis value may have 512 MiB, and the rest of its command needs room too.
	defaultRequestBytes    = 512<<20 + 1<<20
	defaultCQLRequestBytes = 256 << 20
	leastLimitBytes        = 1 << 10
)

// Limits bounds what applications can make a sidecar hold.
type Limits struct {
	Connections int
	// RequestBytes bounds one command or frame. Resolve replaces 0 with the store's own limit.
	RequestBytes int64
	// BufferBytes bounds the unread input and unsent output of all clients together.
	BufferBytes int64
}

func (p *problems) resolveLimits(c *Config) {
	limits, request := &c.Limits, int64(defaultRequestBytes)
	if c.CQL() {
		request = defaultCQLRequestBytes
	}
	limits.RequestBytes = cmp.Or(limits.RequestBytes, request)
	if limits.Connections < 1 {
		p.with("limits.connections", "is %d; it must be positive", limits.Connections)
	}
	p.roomy("limits.request_bytes", limits.RequestBytes)
	p.roomy("limits.buffer_bytes", limits.BufferBytes)
}

func (p *problems) roomy(key string, sizeBytes int64) {
	if sizeBytes < leastLimitBytes {
		p.with(key, "is %d bytes; it must be at least 1KiB", sizeBytes)
	}
}
