package versionclock

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestFrontierIsTheLowestSafeTimeAndNeverGoesBack(t *testing.T) {
	const owners = 4
	rng := rand.New(rand.NewPCG(1, 1))
	clock := New(func() time.Time { return time.UnixMicro(100) }, time.Hour)
	f := NewFrontier(clock, owners)
	safe, absent, want := [owners]Stamp{}, [owners]bool{}, Stamp(0)
	for step := range 20_000 {
		owner, heard := rng.IntN(owners), clock.Tick()-Stamp(rng.IntN(20))
		if absent[owner] = rng.IntN(4) == 0; absent[owner] {
			f.LeaveOut(owner)
		} else {
			safe[owner] = max(safe[owner], heard)
			f.Hear(owner, heard)
		}
		lowest := clock.Now()
		for i := range owners {
			if !absent[i] {
				lowest = min(lowest, safe[i])
			}
		}
		if want = max(want, lowest); f.At() != want {
			t.Fatalf("step %d: the frontier is %d, want %d", step, f.At(), want)
		}
	}
}
