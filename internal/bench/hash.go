package main

import (
	"context"
	"fmt"
	"math/rand/v2"
)

const (
	fieldsPerPreload = 100
	// fieldBytes keeps the small hash well under the size at which no before-image
	// is taken. The default of --value-bytes would put it right at that size.
	fieldBytes = 32
)

// shardTags has a hash tag of each shard.
var shardTags = [shardCount]string{"b", "c", "a"}

// hashLoad overwrites fields of one hash on each shard.
type hashLoad struct{}

func (hashLoad) reads() bool { return false }

func (hashLoad) writesTransactions() bool { return false }

func (hashLoad) describe(o options) string {
	return fmt.Sprintf("HSETs of one field of %d bytes, uniform over one hash on each of %d redis-servers; %d connections, pipeline %d",
		fieldBytes, shardCount, o.connections, o.pipeline)
}

func (hashLoad) attach(ctx context.Context, _ *lab, t target, o options) (sender, error) {
	h := hashes{fields: newDataset(o.fields, fieldBytes)}
	for i, tag := range shardTags {
		key := fmt.Sprintf("{%s}:%0*d", tag, idDigits, o.fields)
		h.keys[i] = fmt.Sprintf("$%d\r\n%s\r\n", len(key), key)
	}
	return attachGenerator(ctx, t, o, h.preload(), h.overwrite)
}

// hashes each hold a whole dataset, with its keys as their fields.
type hashes struct {
	fields *dataset
	keys   [shardCount]string // encoded
}

// preload uses HMSET, whose reply is the same if another setup has written the fields already.
func (h hashes) preload() workload {
	next := 0
	return func(b *batch) {
		count := min(fieldsPerPreload, h.fields.keys-next)
		if count == 0 {
			return
		}
		for _, key := range h.keys {
			b.requests++
			b.send = fmt.Appendf(b.send, "*%d\r\n$5\r\nHMSET\r\n%s", 2+2*count, key)
			for i := range count {
				b.send = h.fields.appendPair(b.send, next+i)
			}
			b.expects = append(b.expects, "+OK\r\n"...)
		}
		next += count
	}
}

// overwrite writes uniformly random fields, without end. A reply of 0 shows that the field was there.
func (h hashes) overwrite(depth int, seed uint64) workload {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(b *batch) {
		for range depth {
			b.requests++
			b.send = append(append(b.send, "*4\r\n$4\r\nHSET\r\n"...), h.keys[random.IntN(shardCount)]...)
			b.send = h.fields.appendPair(b.send, random.IntN(h.fields.keys))
			b.expects = append(b.expects, ":0\r\n"...)
		}
	}
}
