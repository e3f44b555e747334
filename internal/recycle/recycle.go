// Package recycle reuses the buffers that hold the answers to reads. Those are most of
// what a sidecar allocates, and each lives only until it has been copied to a socket.
package recycle

import "math/bits"

const (
	// Buffers have a power of two as their capacity, from 1<<leastBits to 1<<mostBits.
	leastBits, mostBits = 9, 16
	maxIdleBytes        = 16 << 20
)

// Pool is not safe for concurrent use. The zero value is empty, and a nil one only allocates.
type Pool struct {
	idle      [mostBits + 1][][]byte
	idleBytes int
}

// Get returns an empty buffer with room for n bytes.
func (p *Pool) Get(n int) []byte {
	size := bits.Len(uint(n - 1))
	if p == nil || size < leastBits || size > mostBits {
		return make([]byte, 0, n)
	}
	idle := p.idle[size]
	if len(idle) == 0 {
		return make([]byte, 0, 1<<size)
	}
	b := idle[len(idle)-1]
	p.idle[size], p.idleBytes = idle[:len(idle)-1], p.idleBytes-cap(b)
	return b
}

// Put takes a buffer, from Get or not, that nothing refers to any more.
func (p *Pool) Put(b []byte) {
	size := bits.Len(uint(cap(b) - 1))
	if p != nil && size >= leastBits && size <= mostBits && cap(b) == 1<<size && p.idleBytes < maxIdleBytes {
		p.idle[size], p.idleBytes = append(p.idle[size], b[:0]), p.idleBytes+cap(b)
	}
}

// Append is append, for a buffer that may be Put.
func (p *Pool) Append(b, more []byte) []byte {
	if n := len(b) + len(more); n > cap(b) && n <= 1<<mostBits {
		old := b
		b = append(p.Get(n), old...)
		p.Put(old)
	}
	return append(b, more...)
}
