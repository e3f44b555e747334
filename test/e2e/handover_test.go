package e2e

import (
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

func TestRollingRestartGivesAFrontNoError(t *testing.T) {
	eachStore(t, func(t *testing.T, s store) {
		s.lease = time.Minute // Longer than any wait here, so that no step may wait one out.
		sidecars := s.serveAll(t)
		addr := sidecars[front].Addr
		finishPop := s.blockPop(t, addr)
		work := append(s.ownWork(t, addr), checking(t, s.checkOptions(check.Serial, addr)))
		for i := range s.roster {
			stop(t, sidecars[i])
			awaitSuccessor(t, i, sidecars[front])
			work.advance()
			sidecars[i] = testserver.Restart(t, sidecars[i])
			awaitHome(t, sidecars...)
		}
		work.advance()
		work.stop()
		finishPop()
	})
}

func TestKilledOwnerIsReplacedUntilItReturns(t *testing.T) {
	eachStore(t, func(t *testing.T, s store) {
		sidecars := s.serveAll(t)
		a := s.connect(t, sidecars[front].Addr)
		must(t, a.set("before", s.keys...))
		sidecars[lastOwner].Kill()
		awaitSuccessor(t, lastOwner, sidecars[0], sidecars[1], sidecars[front])
		must(t, holds(a, "before", s.keys...))

		work := s.ownWork(t, sidecars[front].Addr)
		sidecars[lastOwner] = testserver.Restart(t, sidecars[lastOwner])
		awaitHome(t, sidecars...)
		work.advance()
		work.stop()
		must(t, holds(s.connect(t, sidecars[lastOwner].Addr), strconv.FormatInt(work[0].rounds.Load(), 10), s.keys...))
	})
}

func pause(t *testing.T, p *launch.Process) {
	t.Helper()
	must(t, p.Signal(syscall.SIGSTOP))
	awaitText(t, p, func() string {
		state, _ := exec.Command("ps", "-o", "stat=", "-p", strconv.Itoa(p.Pid())).Output()
		return string(state)
	}, "T")
}

func inBackground(call func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- call() }()
	return result
}

func TestOwnerThatWakesAfterItsLeaseDoesNothingOfTheOldEpoch(t *testing.T) {
	eachStore(t, func(t *testing.T, s store) {
		sidecars := s.serveAll(t)
		sleeper, witness := sidecars[lastOwner], s.connect(t, sidecars[0].Addr)
		read, overwritten, written := s.lastKeys[0], s.lastKeys[1], s.lastKeys[2]
		var near, far [2]app
		for i := range near {
			near[i], far[i] = s.connect(t, sleeper.Addr), s.connect(t, sidecars[front].Addr)
			must(t, writeAndRead(near[i], "old", s.lastKeys...))
			must(t, writeAndRead(far[i], "old", s.lastKeys...))
		}

		pause(t, sleeper.Process)
		farWrite := inBackground(func() error { return far[0].set("late", overwritten) })
		farRead := inBackground(func() error { return holds(far[1], "old", s.lastKeys[3]) })
		nearWrite := inBackground(func() error { return near[0].set("own", written) })
		awaitSuccessor(t, lastOwner, sidecars[0], sidecars[1], sidecars[front])
		if <-farWrite == nil {
			t.Fatal("a write was acknowledged that only the paused owner had got")
		}
		must(t, <-farRead)
		must(t, witness.set("newer", read, overwritten))
		var seen []string
		nearRead := inBackground(func() (err error) {
			seen, err = near[1].get(read, overwritten)
			return err
		})
		must(t, holds(witness, "newer", read, overwritten))

		must(t, sleeper.Signal(syscall.SIGCONT))
		if err := <-nearRead; err == nil && !slices.Equal(seen, []string{"newer", "newer"}) {
			t.Errorf("the owner woke and read %q", seen)
		}
		// Its own client's write may be passed on to the successor, but not be acknowledged and lost.
		acknowledged := <-nearWrite == nil
		awaitText(t, sleeper.Process, sleeper.Log, "lost a share")
		awaitHome(t, sidecars...)
		for _, sidecar := range sidecars {
			a := s.connect(t, sidecar.Addr)
			if must(t, holds(a, "newer", read, overwritten)); acknowledged {
				must(t, holds(a, "own", written))
			}
		}
	})
}

func TestSecondSidecarForTheSameKeysIsAStandby(t *testing.T) {
	for _, named := range []bool{true, false} {
		t.Run("named="+strconv.FormatBool(named), func(t *testing.T) {
			t.Parallel()
			s := onRedis(t)
			twin := s.owning([]int{0, 1, 2})
			s.plan, twin.roster[0].Peer = s.owning([]int{0, 1, 2}), testserver.FreeAddr(t)
			if !named {
				s.roster, twin.roster = nil, nil
			}
			first := s.serve(t, 0)
			testserver.WaitReady(t, first)
			work := s.ownWork(t, first.Addr)

			second := twin.serve(t, 0)
			awaitText(t, second.Process, readiness(second), "has yet to run out")
			a := s.connect(t, second.Addr)
			if err := a.set("from the standby", s.keys...); err == nil {
				t.Fatal("two sidecars served the same keys")
			}
			work.advance()
			work.stop()

			first.Kill()
			testserver.WaitReady(t, second)
			must(t, holds(a, strconv.FormatInt(work[0].rounds.Load(), 10), s.keys...))
			must(t, writeAndRead(a, "from the standby", s.keys...))
		})
	}
}
