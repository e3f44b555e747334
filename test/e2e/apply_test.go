package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/status"
	"github.com/portside-db/portside/internal/testserver"
)

// applyTo applies a plan, and waits until the sidecars serve by it.
func (p plan) applyTo(t *testing.T, sidecars ...*launch.Sidecar) {
	t.Helper()
	p.apply(t)
	for _, s := range sidecars {
		awaitStatus(t, s, func(told status.Sidecar) bool {
			return told.Mode == string(p.mode) && len(told.Shares) == len(p.roster)
		})
	}
	awaitHome(t, sidecars...)
}

// leaveOpen begins what spans several requests: a MULTI block, or a paged read. finish ends it.
func (s store) leaveOpen(t *testing.T, addr string) (finish func()) {
	t.Helper()
	if s.table != "" {
		query := testserver.CQLSession(t, addr).Query("SELECT k FROM "+s.table+" WHERE k IN ?", s.keys).PageSize(2)
		first := query.PageState(nil).Iter()
		return func() {
			t.Helper()
			var keys []string
			for page := first; ; page = query.PageState(page.PageState()).Iter() {
				for key := ""; page.Scan(&key); {
					keys = append(keys, key)
				}
				if must(t, page.Close()); len(page.PageState()) == 0 || len(keys) > len(s.keys) {
					break
				}
			}
			if !slices.Equal(slices.Sorted(slices.Values(keys)), slices.Sorted(slices.Values(s.keys))) {
				t.Errorf("the pages have %q, want %q", keys, s.keys)
			}
		}
	}
	ctx, conn := t.Context(), connect(t, addr).Conn()
	wantReply(t, conn.Do(ctx, "MULTI"), "OK")
	for shard := range primaries {
		wantReply(t, conn.Do(ctx, "INCR", keysOn(shard, "open", 1)[0]), "QUEUED")
	}
	return func() {
		t.Helper()
		wantReply(t, conn.Do(ctx, "INCR", keysOn(lastOwner, "open", 1)[0]), "QUEUED")
		wantReply(t, conn.Do(ctx, "EXEC"), "[1 1 1 2]")
	}
}

func TestApplyAddsAndRemovesASidecarUnderLoad(t *testing.T) {
	eachStore(t, func(t *testing.T, s store) {
		two := s.owning(nil, nil)
		if strings.HasPrefix(s.stores[0], "redis:") {
			two = s.owning([]int{0}, []int{1, 2})
		}
		sidecars := two.serveAll(t)
		addr := sidecars[len(two.roster)].Addr
		finishPop, finishOpen := s.blockPop(t, addr), s.leaveOpen(t, addr)
		work := append(s.ownWork(t, addr), checking(t, s.checkOptions(check.Serial, addrsOf(sidecars)...)))

		added := s.serve(t, lastOwner)
		awaitText(t, added.Process, readiness(added), "differs from the deployment's")
		s.applyTo(t, append(sidecars, added)...)
		work.advance()
		finishOpen()

		two.applyTo(t, append(sidecars, added)...)
		stop(t, added)
		work.advance()
		work.stop()
		finishPop()
	})
}

func TestApplyChangesTheModeUnderLoad(t *testing.T) {
	eachStore(t, func(t *testing.T, s store) {
		sidecars := s.serveAll(t)
		addr := sidecars[front].Addr
		finishPop, finishOpen := s.blockPop(t, addr), s.leaveOpen(t, addr)
		work, checks := s.ownWork(t, addr), checking(t, s.checkOptions(check.Causal, addrsOf(sidecars)...))
		for _, mode := range []config.Mode{config.ModeEiger, config.ModeSimple, config.ModePort} {
			s.in(mode).applyTo(t, sidecars...)
			work.advance()
			checks.stop() // The next mode has no guarantee.
		}
		work.stop()
		finishOpen()
		finishPop()
		must(t, passes(t, s.checkOptions(check.Serial, addrsOf(sidecars)...)))
	})
}

func TestApplyRefusesAChangeOfStores(t *testing.T) {
	t.Parallel()
	s := onRedis(t)
	sidecars := s.serveAll(t)
	work := s.ownWork(t, sidecars[front].Addr)
	fewer := s.owning(nil, nil)
	fewer.stores = s.stores[:2]
	wantText(t, run(t, 2, "apply", "--config", fewer.file(t)), "redis with 2 shards here, redis with 3 shards in the deployment")
	work.advance()
	work.stop()
}

func TestSidecarRestartedWithTheOldFileSaysHowItDiffers(t *testing.T) {
	t.Parallel()
	s := onRedis(t)
	sidecars := s.serveAll(t)
	s.in(config.ModeEiger).applyTo(t, sidecars...)
	work := s.ownWork(t, sidecars[0].Addr)
	for _, place := range []int{lastOwner, front} {
		const says = "mode: port here, eiger in the deployment"
		stop(t, sidecars[place])
		stale := testserver.Restart(t, sidecars[place])
		awaitText(t, stale.Process, readiness(stale), says)
		wantText(t, fmt.Sprint(s.connect(t, stale.Addr).set("stale", s.keys...)), says)
		work.advance()
	}
	work.stop()
}

func TestNewModeStartsWithoutApplyAfterAFullStop(t *testing.T) {
	eachStore(t, func(t *testing.T, s store) {
		sidecars := s.serveAll(t)
		must(t, s.connect(t, sidecars[front].Addr).set("kept", s.keys...))
		sidecars[0].Kill() // Its lease has to run out first.
		for _, sidecar := range sidecars[1:] {
			stop(t, sidecar)
		}
		sidecars = s.in(config.ModeEigerPS).serveAll(t)
		a := s.connect(t, sidecars[front].Addr)
		must(t, holds(a, "kept", s.keys...))
		must(t, writeAndRead(a, "new", s.keys...))
	})
}
