package main

import (
	"fmt"
	"math/rand/v2"
	"strings"
)

const (
	keysPerRead  = 5
	writePercent = 5
	preloadDepth = 32

	keysPerTxn = 5
	txnPercent = 10

	idDigits = 8
	maxKeys  = 10_000_000
)

// A batch is requests sent together, and the exact bytes that must answer them.
type batch struct {
	requests      int
	send, expects []byte
}

// A workload adds the next requests to an empty batch, or none when it is done.
type workload func(*batch)

// dataset encodes requests from fixed pieces. A key's value ends in its id and
// never changes, so comparing bytes shows that a reply is a hit on the right key.
type dataset struct {
	keys                int
	keyHead, valueHead  string
	readHead, readReply string
}

func newDataset(keys, valueBytes int) *dataset {
	const prefix = "key:"
	return &dataset{
		keys:      keys,
		keyHead:   fmt.Sprintf("$%d\r\n%s", len(prefix)+idDigits, prefix),
		valueHead: fmt.Sprintf("$%d\r\n%s", valueBytes, strings.Repeat("v", valueBytes-idDigits)),
		readHead:  fmt.Sprintf("*%d\r\n$4\r\nMGET\r\n", 1+keysPerRead),
		readReply: fmt.Sprintf("*%d\r\n", keysPerRead),
	}
}

// mix reads and writes uniformly random keys, without end.
func (d *dataset) mix(depth int, seed uint64) workload {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(b *batch) {
		for range depth {
			if random.IntN(100) < writePercent {
				d.addWrite(b, random.IntN(d.keys))
			} else {
				d.addRead(b, func() int { return random.IntN(d.keys) })
			}
		}
	}
}

// txnMix reads keys and writes them in transactions, by their popularity, without end.
func (d *dataset) txnMix(keys popularity, depth int, seed uint64) workload {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(b *batch) {
		for range depth {
			if random.IntN(100) < txnPercent {
				d.addTxn(b, keys.pick(random, keysPerTxn))
			} else {
				d.addRead(b, func() int { return keys.draw(random) })
			}
		}
	}
}

// preload writes every key once.
func (d *dataset) preload() workload {
	next := 0
	return func(b *batch) {
		for ; next < d.keys && b.requests < preloadDepth; next++ {
			d.addWrite(b, next)
		}
	}
}

func (d *dataset) addRead(b *batch, nextID func() int) {
	b.requests++
	b.send, b.expects = append(b.send, d.readHead...), append(b.expects, d.readReply...)
	for range keysPerRead {
		id := nextID()
		b.send, b.expects = appendBulk(b.send, d.keyHead, id), appendBulk(b.expects, d.valueHead, id)
	}
}

func (d *dataset) addWrite(b *batch, id int) {
	b.requests++
	b.send = append(b.send, "*3\r\n$3\r\nSET\r\n"...)
	b.send = d.appendPair(b.send, id)
	b.expects = append(b.expects, "+OK\r\n"...)
}

func (d *dataset) addTxn(b *batch, ids []int) {
	b.requests++
	b.send = fmt.Appendf(b.send, "*%d\r\n$4\r\nMSET\r\n", 1+2*len(ids))
	for _, id := range ids {
		b.send = d.appendPair(b.send, id)
	}
	b.expects = append(b.expects, "+OK\r\n"...)
}

func (d *dataset) appendPair(dst []byte, id int) []byte {
	return appendBulk(appendBulk(dst, d.keyHead, id), d.valueHead, id)
}

func appendBulk(dst []byte, head string, id int) []byte {
	tail := [idDigits + 2]byte{idDigits: '\r', '\n'}
	for i := idDigits - 1; i >= 0; i, id = i-1, id/10 {
		tail[i] = '0' + byte(id%10)
	}
	return append(append(dst, head...), tail[:]...)
}
