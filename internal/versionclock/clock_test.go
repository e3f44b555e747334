package versionclock

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

func TestClockNeverFallsBelowWallTimeWhatItHeardOrItself(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	wall := time.Unix(1_800_000_000, 0)
	c := New(func() time.Time { return wall }, time.Hour)
	var floor Stamp
	for range 10_000 {
		wall = wall.Add(time.Duration(rng.IntN(2001)-1000) * time.Microsecond)
		heard := Stamp(wall.UnixMicro() + rng.Int64N(2001) - 1000)
		if err := c.Hear(heard); err != nil {
			t.Fatal(err)
		}
		floor = max(floor, heard, Stamp(wall.UnixMicro()))
		if now := c.Now(); now != floor {
			t.Fatalf("Now = %d, want %d", now, floor)
		}
		if rng.IntN(2) == 0 {
			if floor++; c.Tick() != floor {
				t.Fatalf("Tick did not return %d", floor)
			}
		}
	}
}

func TestClockRefusesAStampTooFarAhead(t *testing.T) {
	wall := time.Unix(1_800_000_000, 0)
	c := New(func() time.Time { return wall }, time.Second)
	limit := c.Now() + 1_000_000
	for _, s := range []Stamp{limit + 1, math.MaxUint64} {
		if err := c.Hear(s); err == nil || !strings.Contains(err.Error(), "clock.max_ahead") {
			t.Errorf("Hear(%d) = %v, want an error that names the setting", s, err)
		}
	}
	if c.Now() >= limit {
		t.Error("a refused stamp moved the clock")
	}
	if err := c.Hear(limit); err != nil {
		t.Error(err)
	}
}
