// Package ketama places keys on servers exactly as twemproxy 0.5.0 does on
// x86 with "distribution: ketama", so that a pool keeps its data in place.
// Start at [New] and [Ring.Shard].
package ketama

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
)

const (
	// DefaultHash is the hash function of a pool that names none.
	DefaultHash = "fnv1a_64"
	// MaxWeight is the largest weight of one server.
	MaxWeight = 1_000_000

	digestsPerServer = 40
	maxLabelBytes    = 272
	memcachedPort    = "11211"
)

// Server is one line of a twemproxy pool, "host:port:weight name". The name is optional.
type Server struct {
	Addr, Name string
	Weight     int
}

// Label returns the text that decides the server's places on the ring.
func (s Server) Label() string {
	host, port, err := net.SplitHostPort(s.Addr)
	switch {
	case s.Name != "" || err != nil:
		return cmp.Or(s.Name, s.Addr)
	case port == memcachedPort:
		return host
	}
	return host + ":" + port // twemproxy writes IPv6 without brackets
}

// Ring maps keys to servers. It never changes, and is safe for concurrent use.
type Ring struct {
	hash    func([]byte) uint32
	hashTag string
	points  []uint32 // ascending
	shards  []int    // the server at each point
}

// New builds the ring. The hash is one of Hashes, or empty for DefaultHash; the
// hash tag is two bytes, or empty for none.
func New(servers []Server, hash, hashTag string) (*Ring, error) {
	r := &Ring{hash: hashes[cmp.Or(hash, DefaultHash)], hashTag: hashTag}
	switch {
	case r.hash == nil:
		return nil, fmt.Errorf("unknown hash function %q", hash)
	case hashTag != "" && len(hashTag) != 2:
		return nil, fmt.Errorf("the hash tag %q is not two characters", hashTag)
	case len(servers) == 0:
		return nil, errors.New("a ring needs a server")
	}
	totalWeight, seen := 0, map[string]bool{}
	for _, s := range servers {
		if s.Weight < 1 || s.Weight > MaxWeight {
			return nil, fmt.Errorf("the weight of %s is %d; it must be from 1 to %d", s.Addr, s.Weight, MaxWeight)
		} else if seen[s.Label()] {
			return nil, fmt.Errorf("two servers are named %q", s.Label())
		}
		seen[s.Label()] = true
		totalWeight += s.Weight
	}
	for _, p := range place(servers, totalWeight) {
		r.points, r.shards = append(r.points, p.value), append(r.shards, p.shard)
	}
	return r, nil
}

type point struct {
	value uint32
	shard int
	label string
}

func place(servers []Server, totalWeight int) []point {
	var points []point
	for shard, s := range servers {
		// Each step rounds to single precision, so some pools of equal servers get 39 digests.
		share := float32(s.Weight) / float32(totalWeight)
		digests := int(float32(float32(share*digestsPerServer) * float32(len(servers))))
		label := s.Label()
		for i := range digests {
			text := []byte(label + "-" + strconv.Itoa(i))
			digest := md5.Sum(text[:min(len(text), maxLabelBytes)])
			for word := range slices.Chunk(digest[:], 4) {
				points = append(points, point{binary.LittleEndian.Uint32(word), shard, label})
			}
		}
	}
	// A tie goes to the first in twemproxy's order of servers: by length of name, then by name.
	slices.SortFunc(points, func(a, b point) int {
		if a.value != b.value {
			return cmp.Compare(a.value, b.value)
		}
		return cmp.Or(cmp.Compare(len(a.label), len(b.label)), cmp.Compare(a.label, b.label))
	})
	return points
}

// Shard returns the index of the server that holds the key.
func (r *Ring) Shard(key []byte) int {
	if len(key) == 0 {
		return r.shards[0]
	}
	if r.hashTag != "" {
		if open := bytes.IndexByte(key, r.hashTag[0]); open >= 0 {
			if n := bytes.IndexByte(key[open+1:], r.hashTag[1]); n > 0 {
				key = key[open+1 : open+1+n]
			}
		}
	}
	i, _ := slices.BinarySearch(r.points, r.hash(key))
	if i == len(r.points) {
		i = 0
	}
	return r.shards[i]
}
