package owner

import (
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

const (
	// watchBytes bounds one generation of watches.
	watchBytes = 4 << 20
	// keyOverheadBytes is what a watched or doubted key costs beyond its length.
	keyOverheadBytes = 80
)

// watches knows, for keys that were watched lately, when they were last written.
// Clients never unwatch: old entries fall out, and a condition on a key that is
// not here is unmet. The zero value is empty.
type watches struct {
	young, old map[string]*watch
	youngBytes int
}

type watch struct {
	// written is the stamp of the last write, or the one at which watching began.
	written versionclock.Stamp
}

func (w *watches) find(key []byte) *watch {
	if found := w.young[string(key)]; found != nil {
		return found
	}
	return w.old[string(key)]
}

// note takes account of an op that takes effect at stamp.
func (w *watches) note(op *protocol.Op, stamp versionclock.Stamp) {
	switch {
	case op.Watch:
		w.add(op.Keys, stamp)
	case op.Write && op.Barrier:
		*w = watches{}
	case op.Write && w.young != nil:
		for _, key := range op.Written() {
			if found := w.find(key); found != nil {
				found.written = max(found.written, stamp)
			}
		}
	}
}

func (w *watches) add(keys [][]byte, stamp versionclock.Stamp) {
	if w.young == nil || w.youngBytes > watchBytes {
		w.young, w.old, w.youngBytes = map[string]*watch{}, w.young, 0
	}
	for _, key := range keys {
		if w.young[string(key)] != nil {
			continue
		}
		found := w.old[string(key)]
		if found == nil {
			found = &watch{written: stamp}
		}
		w.young[string(key)] = found
		w.youngBytes += len(key) + keyOverheadBytes
	}
}

// unchanged reports whether none of op's watched keys has been written since its stamp.
func (w *watches) unchanged(op *protocol.Op) bool {
	for i, since := range op.Since {
		if found := w.find(op.Keys[i]); found == nil || found.written > since {
			return false
		}
	}
	return true
}
