package owner

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/versionclock"
)

func TestWindowAgreesWithKeepingEverything(t *testing.T) {
	const maxBytes, maxAge, keyCount = 8 << 10, 40 * time.Millisecond, 5
	rng := rand.New(rand.NewPCG(1, 1))
	w, now := newWindow(maxAge, maxBytes), time.Unix(0, 0)
	// states[s] holds every key's value as of stamp s.
	states := [][keyCount][]byte{{{}, {}, {}, {}, {}}}
	hits, misses := 0, 0
	for stamp := versionclock.Stamp(1); stamp < 5000; stamp++ {
		now = now.Add(time.Duration(rng.IntN(4)) * time.Millisecond)
		key, state := rng.IntN(keyCount), states[stamp-1]
		v := w.open([]byte{byte(key)}, stamp)
		v.Data = state[key]
		w.close(v, stamp, now)
		state[key] = fmt.Appendf(nil, "%*d", rng.IntN(400), stamp)
		states = append(states, state)
		if w.bytes > maxBytes {
			t.Fatalf("the window holds %d bytes", w.bytes)
		}

		key, at := rng.IntN(keyCount), stamp-min(stamp, versionclock.Stamp(rng.IntN(30)))
		images, ok := w.above([][]byte{{byte(key)}}, at)
		if !ok {
			misses++
			continue
		}
		got := state[key]
		if images != nil {
			got = images[0][0]
			hits++
		}
		if !bytes.Equal(got, states[at][key]) {
			t.Fatalf("key %d as of %d is %q, want %q", key, at, got, states[at][key])
		}
	}
	if hits == 0 || misses == 0 {
		t.Errorf("%d hits and %d misses: both should occur", hits, misses)
	}
	if w.evict(now.Add(maxAge + 1)); w.bytes != 0 || len(w.byKey) != 0 {
		t.Errorf("past its age the window still holds %d bytes under %d keys", w.bytes, len(w.byKey))
	}
}
