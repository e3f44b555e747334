package versionclock

// Frontier is the lowest safe time of all owners, as one front has heard them.
// It never goes back. It is not safe for concurrent use.
//
// An owner checks every read against its pending writes regardless, so one that
// has gone silent can be left out: that can make a read wait, but not err.
type Frontier struct {
	clock  *Clock
	safe   []Stamp
	absent []bool
	at     Stamp
}

// NewFrontier returns a frontier that stays at 0 until each owner has been heard or left out.
func NewFrontier(clock *Clock, owners int) *Frontier {
	return &Frontier{clock: clock, safe: make([]Stamp, owners), absent: make([]bool, owners)}
}

// At returns the frontier.
func (f *Frontier) At() Stamp { return f.at }

// Safe returns an owner's safe time.
func (f *Frontier) Safe(owner int) Stamp { return f.safe[owner] }

// Hear takes note of an owner's safe time.
func (f *Frontier) Hear(owner int, safe Stamp) {
	wasLowest := f.safe[owner] <= f.at || f.absent[owner]
	f.safe[owner], f.absent[owner] = max(f.safe[owner], safe), false
	if wasLowest {
		f.advance()
	}
}

// LeaveOut disregards an owner until it is heard again.
func (f *Frontier) LeaveOut(owner int) {
	f.absent[owner] = true
	f.advance()
}

// Skip moves the frontier up to the clock, as if all owners were left out for a moment.
func (f *Frontier) Skip() { f.at = max(f.at, f.clock.Now()) }

func (f *Frontier) advance() {
	lowest := f.clock.Now()
	for owner, safe := range f.safe {
		if !f.absent[owner] {
			lowest = min(lowest, safe)
		}
	}
	f.at = max(f.at, lowest)
}
