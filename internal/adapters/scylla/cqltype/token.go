package cqltype

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// PartitionKey appends the key that the partitioner hashes.
func PartitionKey(dst []byte, components [][]byte) []byte {
	if len(components) == 1 {
		return append(dst, components[0]...)
	}
	for _, c := range components {
		dst = binary.BigEndian.AppendUint16(dst, uint16(len(c)))
		dst = append(append(dst, c...), 0)
	}
	return dst
}

// Token returns the token that Murmur3Partitioner gives a partition key.
func Token(key []byte) int64 {
	if len(key) == 0 {
		return math.MinInt64
	}
	const c1, c2 = 0x87C37B91114253D5, 0x4CF5AD432745937F
	var h1, h2 uint64
	rest := key
	for ; len(rest) >= 16; rest = rest[16:] {
		h1 ^= bits.RotateLeft64(binary.LittleEndian.Uint64(rest)*c1, 31) * c2
		h1 = (bits.RotateLeft64(h1, 27)+h2)*5 + 0x52DCE729
		h2 ^= bits.RotateLeft64(binary.LittleEndian.Uint64(rest[8:])*c2, 33) * c1
		h2 = (bits.RotateLeft64(h2, 31)+h1)*5 + 0x38495AB5
	}
	// Unlike the reference hash, the stores extend the sign of the last bytes.
	var tail [2]uint64
	for i, b := range rest {
		tail[i/8] ^= uint64(int8(b)) << (i % 8 * 8)
	}
	h1 ^= bits.RotateLeft64(tail[0]*c1, 31)*c2 ^ uint64(len(key))
	h2 ^= bits.RotateLeft64(tail[1]*c2, 33)*c1 ^ uint64(len(key))
	h1 += h2
	h2 += h1
	if token := int64(avalanche(h1) + avalanche(h2)); token != math.MinInt64 {
		return token
	}
	return math.MaxInt64
}

func avalanche(h uint64) uint64 {
	h = (h ^ h>>33) * 0xFF51AFD7ED558CCD
	h = (h ^ h>>33) * 0xC4CEB9FE1A85EC53
	return h ^ h>>33
}
