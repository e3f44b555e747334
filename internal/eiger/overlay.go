package eiger

import (
	"cmp"

	"github.com/portside-db/portside/internal/fifo"
	"github.com/portside-db/portside/internal/versionclock"
)

const ownWriteOverheadBytes = 128

// Overlay holds a process's own blind writes until the frontier has passed them,
// to be laid over its reads. The zero value is empty.
//
// A key shows the own write that is last in the common order, and only while that
// is above the read's stamp. So every process sees the versions of a key in one
// order, and they converge (the read rule of Eiger-PORT+).
type Overlay struct {
	byKey map[string]*ownWrite
	kept  fifo.Queue[*ownWrite]
	bytes int
}

type ownWrite struct {
	key   string
	image []byte
	stamp versionclock.Stamp
	id    TxnID
}

func (w *ownWrite) bytes() int { return len(w.key) + len(w.image) + ownWriteOverheadBytes }

// Bytes returns the memory that the overlay holds.
func (o *Overlay) Bytes() int { return o.bytes }

// Keep records that the write with this stamp and id gave key the image.
func (o *Overlay) Keep(key, image []byte, stamp versionclock.Stamp, id TxnID) {
	if known := o.byKey[string(key)]; known != nil && cmp.Or(cmp.Compare(stamp, known.stamp), id.Compare(known.id)) < 0 {
		return
	}
	if o.byKey == nil {
		o.byKey = map[string]*ownWrite{}
	}
	w := &ownWrite{key: string(key), image: image, stamp: stamp, id: id}
	o.byKey[w.key] = w
	o.kept.Push(w)
	o.bytes += w.bytes()
}

// Above returns, for each key, a list with the image of its own write above s, or
// an empty one; nil if no key has any.
func (o *Overlay) Above(keys [][]byte, s versionclock.Stamp) (images [][][]byte) {
	for i := 0; i < len(keys) && len(o.byKey) > 0; i++ {
		if w := o.byKey[string(keys[i])]; w != nil && w.stamp > s {
			if images == nil {
				images = make([][][]byte, len(keys))
			}
			images[i] = [][]byte{w.image}
		}
	}
	return images
}

// DropThrough frees writes that the frontier has passed.
func (o *Overlay) DropThrough(frontier versionclock.Stamp) {
	for o.kept.Len() > 0 && (*o.kept.At(0)).stamp <= frontier {
		w := o.kept.Pop()
		if o.bytes -= w.bytes(); o.byKey[w.key] == w {
			delete(o.byKey, w.key)
		}
	}
}
