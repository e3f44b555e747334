package owner

import (
	"slices"
	"time"

	"github.com/portside-db/portside/internal/fifo"
)

const (
	// doubtLife is how long a write that the store failed is expected to turn up still.
	doubtLife     = time.Minute
	maxDoubtBytes = 4 << 20
)

// doubts are the keys of writes that may take effect at any moment, without a stamp.
//
// Reads of them take the ordered path, one at a time. Such a write then falls between
// two of those, and no read that is later in the order can lack it. The zero value is empty.
type doubts struct {
	count  map[string]int
	byAge  fifo.Queue[doubt]
	bytes  int
	latest time.Time
}

type doubt struct {
	key   string
	until time.Time
}

func (d *doubts) touch(keys [][]byte) bool {
	return d.byAge.Len() > 0 && slices.ContainsFunc(keys, func(key []byte) bool { return d.count[string(key)] > 0 })
}

func (d *doubts) expire(now time.Time) {
	for d.byAge.Len() > 0 && (d.bytes > maxDoubtBytes || now.After(d.byAge.At(0).until)) {
		key := d.byAge.Pop().key
		d.bytes -= len(key) + keyOverheadBytes
		if d.count[key]--; d.count[key] == 0 {
			delete(d.count, key)
		}
	}
}

func (o *Owner) doubt(keys [][]byte) {
	d := &o.doubts
	if d.latest = o.cfg.Now(); d.count == nil {
		d.count = map[string]int{}
	}
	for _, key := range keys {
		d.count[string(key)]++
		d.bytes += len(key) + keyOverheadBytes
		d.byAge.Push(doubt{string(key), o.cfg.Now().Add(doubtLife)})
	}
	d.expire(o.cfg.Now())
	for _, j := range o.jobs {
		j.piece.Write = j.piece.Write || d.touch(j.piece.Keys)
	}
}
