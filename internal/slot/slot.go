// Package slot places Redis keys on shards by the hash slots of Redis Cluster.
package slot

import (
	"bytes"
	"strconv"
	"sync"
)

// Count is the number of hash slots.
const Count = 16384

var crcTable = func() (table [256]uint16) {
	const xmodemPolynomial = 0x1021
	for i := range table {
		crc := uint16(i) << 8
		for range 8 {
			crc = crc<<1 ^ crc>>15*xmodemPolynomial
		}
		table[i] = crc
	}
	return table
}()

// Of returns the key's hash slot. A non-empty {tag} stands for the whole key.
func Of(key []byte) int {
	if open := bytes.IndexByte(key, '{'); open >= 0 {
		if n := bytes.IndexByte(key[open+1:], '}'); n > 0 {
			key = key[open+1 : open+1+n]
		}
	}
	var crc uint16
	for _, b := range key {
		crc = crc<<8 ^ crcTable[byte(crc>>8)^b]
	}
	return int(crc % Count)
}

// Shard returns which of shards equal slot ranges holds the key.
func Shard(key []byte, shards int) int {
	return Of(key) * shards / Count
}

var tags = sync.OnceValue(func() *[Count]string {
	var tags [Count]string
	for n, missing := 0, Count; missing > 0; n++ {
		if tag := strconv.Itoa(n); tags[Of([]byte(tag))] == "" {
			tags[Of([]byte(tag))] = tag
			missing--
		}
	}
	return &tags
})

// Tag returns the lowest decimal number that has the given hash slot. Stored keys are named by it.
func Tag(slot int) string { return tags()[slot] }
