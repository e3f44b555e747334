package intake

import (
	"log/slog"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/versionclock"
)

type silentOwner struct{}

func (silentOwner) Send(*protocol.Request, func(protocol.Reply)) {}

// Giving up on an owner that had no chance to be heard would let a new connection miss its writes.
func TestAPauseOfTheSidecarDoesNotUseUpTheWaitForACatchUp(t *testing.T) {
	l, err := loop.Start()
	if err != nil {
		t.Fatal(err)
	}
	defer l.Stop()
	waited := make(chan int, 1)
	l.Call(func() {
		f := front.New(front.Config{ID: 1, Links: []protocol.Link{silentOwner{}}, Clock: versionclock.New(time.Now, time.Hour), Now: time.Now})
		in, ticks := New(Config{Loop: l, Front: f, Log: slog.New(slog.DiscardHandler)}, Protocol{}), 0
		l.OnTick(func() { ticks++ })
		in.CatchUp(func() { waited <- ticks })
		time.Sleep(time.Duration(catchUpTicks) * loop.TickInterval)
	})
	select {
	case ticks := <-waited:
		if ticks < catchUpTicks {
			t.Errorf("it gave up on the owner after %d ticks, want %d", ticks, catchUpTicks)
		}
	case <-time.After(time.Minute):
		t.Error("it never gave up on the owner")
	}
}
