package owner

import (
	"hash/maphash"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// versionOverheadBytes is what a version costs beyond its key and image: the
// struct, its map slot, and its places in two slices.
const versionOverheadBytes = 256

// window keeps the before-images of recent writes.
//
// Every write above the horizon has a version here, and a key's versions are
// in stamp order. A version is opened before its write is sent, and readers
// look only after the store has answered them. So a read finds the image of
// every write that it could have seen, even one that began after it did.
type window struct {
	maxAge   time.Duration
	maxBytes int64

	byKey map[string][]*version
	// closed holds the versions whose writes have ended, oldest first.
	closed  []*version
	bytes   int64
	horizon versionclock.Stamp

	// buckets sum up the versions by hash of key. They stay in the processor's
	// cache, which byKey does not, and tell most reads that nothing is above them.
	buckets [512]bucket
	seed    maphash.Seed
}

type bucket struct {
	newest versionclock.Stamp
	open   int
}

type version struct {
	protocol.Image
	key      string
	bucket   *bucket
	stamp    versionclock.Stamp
	closedAt time.Time
	bytes    int64
}

func newWindow(maxAge time.Duration, maxBytes int64) *window {
	return &window{maxAge: maxAge, maxBytes: maxBytes, byKey: map[string][]*version{}, seed: maphash.MakeSeed()}
}

func (w *window) bucketOf(key []byte) *bucket {
	return &w.buckets[maphash.Bytes(w.seed, key)%uint64(len(w.buckets))]
}

// open records that a write to key is about to be sent. Until its stamp is
// known it passes eiger.Unstamped, and counts as above every read.
func (w *window) open(key []byte, stamp versionclock.Stamp) *version {
	v := &version{key: string(key), bucket: w.bucketOf(key), stamp: stamp}
	v.bucket.open++
	w.byKey[v.key] = append(w.byKey[v.key], v)
	return v
}

// close records that v's write has ended, which lets v be evicted.
func (w *window) close(v *version, stamp versionclock.Stamp, now time.Time) {
	v.stamp, v.closedAt = stamp, now
	*v.bucket = bucket{newest: max(v.bucket.newest, stamp), open: v.bucket.open - 1}
	w.closed = append(w.closed, v)
	v.bytes = int64(len(v.key) + cap(v.Data) + versionOverheadBytes)
	w.bytes += v.bytes
	w.evict(now)
}

func (w *window) evict(now time.Time) {
	for len(w.closed) > 0 {
		v := w.closed[0]
		if w.bytes <= w.maxBytes && now.Sub(v.closedAt) <= w.maxAge {
			return
		}
		w.closed[0], w.closed = nil, w.closed[1:]
		w.bytes -= v.bytes
		w.forgetBelow(v.stamp)

		switch versions := w.byKey[v.key]; {
		case len(versions) == 1:
			delete(w.byKey, v.key)
		case versions[0] == v:
			versions[0] = nil
			w.byKey[v.key] = versions[1:]
		default:
			w.byKey[v.key] = slices.DeleteFunc(versions, func(other *version) bool { return other == v })
		}
	}
}

// forgetBelow makes reads below stamp miss.
func (w *window) forgetBelow(stamp versionclock.Stamp) {
	w.horizon = max(w.horizon, stamp)
}

// above returns, for each key, the images of its writes above s, oldest first;
// nil if no key has any. It reports false if one is gone.
func (w *window) above(keys [][]byte, s versionclock.Stamp) (images [][][]byte, ok bool) {
	if s < w.horizon {
		return nil, false
	}
	for i, key := range keys {
		if b := w.bucketOf(key); b.open == 0 && b.newest <= s {
			continue
		}
		versions := w.byKey[string(key)]
		first := len(versions)
		for first > 0 && versions[first-1].stamp > s {
			first--
		}
		for _, v := range versions[first:] {
			if v.Lost {
				return nil, false
			}
			if v.Data == nil {
				continue // The write had not reached the store when the read did.
			}
			if images == nil {
				images = make([][][]byte, len(keys))
			}
			images[i] = append(images[i], v.Data)
		}
	}
	return images, true
}

// staleness returns how long ago the oldest of the keys' writes above s ended.
func (w *window) staleness(keys [][]byte, s versionclock.Stamp, now time.Time) (longest time.Duration) {
	for _, key := range keys {
		for _, v := range slices.Backward(w.byKey[string(key)]) {
			if v.stamp <= s {
				break
			}
			if !v.closedAt.IsZero() {
				longest = max(longest, now.Sub(v.closedAt))
			}
		}
	}
	return longest
}
