package ketama

import (
	"crypto/md5"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"math/bits"
	"slices"
)

// Only the low half of a 64-bit FNV is used, and it depends only on the low
// halves of the constants.
const (
	fnv32Basis, fnv32Prime = 0x811c9dc5, 0x01000193
	fnv64Basis, fnv64Prime = 0x84222325, 0x000001b3
)

var hashes = map[string]func([]byte) uint32{
	"crc16":         crc16,
	"crc32":         func(key []byte) uint32 { return crc32.ChecksumIEEE(key) >> 16 & 0x7fff },
	"crc32a":        crc32.ChecksumIEEE,
	"fnv1_32":       func(key []byte) uint32 { return fnv1(key, fnv32Basis, fnv32Prime) },
	"fnv1_64":       func(key []byte) uint32 { return fnv1(key, fnv64Basis, fnv64Prime) },
	"fnv1a_32":      func(key []byte) uint32 { return fnv1a(key, fnv32Basis, fnv32Prime) },
	"fnv1a_64":      func(key []byte) uint32 { return fnv1a(key, fnv64Basis, fnv64Prime) },
	"hsieh":         hsieh,
	"jenkins":       lookup3,
	"md5":           md5Prefix,
	"murmur":        murmur2,
	"one_at_a_time": oneAtATime,
}

// Hashes lists the hash functions, by twemproxy's names.
func Hashes() []string { return slices.Sorted(maps.Keys(hashes)) }

// signed widens a byte as C's char does on x86, where several of twemproxy's
// functions therefore depart from their standards for bytes above 127.
func signed(b byte) uint32 { return uint32(int8(b)) }

func fnv1(key []byte, h, prime uint32) uint32 {
	for _, b := range key {
		h = h*prime ^ signed(b)
	}
	return h
}

func fnv1a(key []byte, h, prime uint32) uint32 {
	for _, b := range key {
		h = (h ^ signed(b)) * prime
	}
	return h
}

func md5Prefix(key []byte) uint32 {
	digest := md5.Sum(key)
	return binary.LittleEndian.Uint32(digest[:])
}

// crc16 is XMODEM in a 32-bit register, whose high half keeps what is shifted out.
func crc16(key []byte) (h uint32) {
	for _, b := range key {
		x := uint16(byte(h>>8) ^ b)
		x ^= x >> 4
		h = h<<8 ^ uint32(x<<12^x<<5^x)
	}
	return h
}

func oneAtATime(key []byte) (h uint32) {
	for _, b := range key {
		h += signed(b)
		h += h << 10
		h ^= h >> 6
	}
	h += h << 3
	h ^= h >> 11
	return h + h<<15
}

// hsieh is SuperFastHash, started from 0 instead of the length.
func hsieh(key []byte) (h uint32) {
	half := func(b []byte) uint32 { return uint32(binary.LittleEndian.Uint16(b)) }
	for ; len(key) >= 4; key = key[4:] {
		h += half(key)
		h ^= h<<16 ^ half(key[2:])<<11
		h += h >> 11
	}
	switch len(key) {
	case 3:
		h += half(key)
		h ^= h<<16 ^ signed(key[2])<<18
		h += h >> 11
	case 2:
		h += half(key)
		h ^= h << 11
		h += h >> 17
	case 1:
		h += uint32(key[0])
		h ^= h << 10
		h += h >> 1
	}
	for _, shift := range [...][2]uint{{3, 5}, {4, 17}, {25, 6}} {
		h ^= h << shift[0]
		h += h >> shift[1]
	}
	return h
}

func murmur2(key []byte) uint32 {
	const multiplier = 0x5bd1e995
	size := uint32(len(key))
	h := 0xdeadbeef*size ^ size
	for ; len(key) >= 4; key = key[4:] {
		word := binary.LittleEndian.Uint32(key) * multiplier
		h = h*multiplier ^ (word^word>>24)*multiplier
	}
	if len(key) > 0 {
		var tail [4]byte
		copy(tail[:], key)
		h = (h ^ binary.LittleEndian.Uint32(tail[:])) * multiplier
	}
	h = (h ^ h>>13) * multiplier
	return h ^ h>>15
}

// lookup3 is Jenkins's hashlittle with the seed 13. Each round works on the three
// words in turn, which rotating their names expresses.
func lookup3(key []byte) uint32 {
	a := 0xdeadbeef + uint32(len(key)) + 13
	b, c := a, a
	for {
		var block [12]byte
		key = key[copy(block[:], key):]
		a += binary.LittleEndian.Uint32(block[0:])
		b += binary.LittleEndian.Uint32(block[4:])
		c += binary.LittleEndian.Uint32(block[8:])
		if len(key) == 0 {
			break
		}
		for _, turn := range [...]int{4, 6, 8, 16, 19, 4} {
			a, b, c = b, c+b, (a-c)^bits.RotateLeft32(c, turn)
		}
	}
	for _, turn := range [...]int{14, 11, 25, 16, 4, 14, 24} {
		a, b, c = b, (c^b)-bits.RotateLeft32(b, turn), a
	}
	return b
}
