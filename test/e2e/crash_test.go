package e2e

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

const (
	// Places in a deployment of three owners and a front.
	lastOwner, front = 2, 3

	orderedWrites       = `portside_writes_total{path="ordered"}`
	transfersBeforeKill = 50
	// transfersAfterRestart go through each victim.
	transfersAfterRestart = 20
	maxStrikes            = 8
)

type crash struct {
	name    string
	victims []int
}

var (
	frontCrash = crash{"front", []int{front}}
	ownerCrash = crash{"owner", []int{lastOwner}}
	totalCrash = crash{"all", []int{0, 1, lastOwner, front}}
)

func TestBankSurvivesKillsOnRedis(t *testing.T) {
	t.Parallel()
	for _, mode := range guaranteeModes {
		for _, c := range []crash{frontCrash, ownerCrash, totalCrash} {
			t.Run(string(mode)+"/"+c.name, func(t *testing.T) {
				t.Parallel()
				sidecars := startSidecars(t, startShards(t), inMode(mode))
				testserver.WaitReady(t, sidecars...)
				c.survive(t, sidecars, check.Options{Level: levelOf(mode)}, func(s *launch.Sidecar) {
					wantLiveShardsServed(t, s)
				})
			})
		}
	}
}

func TestBankSurvivesKillsOnCQL(t *testing.T) {
	for mode, c := range map[config.Mode]crash{config.ModeEiger: frontCrash, config.ModeEigerPS: ownerCrash, config.ModePort: totalCrash} {
		t.Run(string(mode)+"/"+c.name, func(t *testing.T) {
			node := testserver.Cassandra(t)
			var rows liveRows
			if c.name == ownerCrash.name {
				rows = createLiveRows(t, node)
			}
			sidecars := startCQLSidecars(t, []string{node.Addr}, mode)
			options := check.Options{Level: levelOf(mode), CQL: &check.CQLOptions{}}
			c.survive(t, sidecars, options, func(s *launch.Sidecar) { rows.wantServed(t, s) })
		})
	}
}

// survive strikes until the bank passes after a kill that left a transfer in doubt. No strike may bring an anomaly.
func (c crash) survive(t *testing.T, sidecars []*launch.Sidecar, options check.Options, wantServed func(*launch.Sidecar)) {
	options.Workload, options.Duration = check.Bank, patience
	// The front gets half of the clients, so that its death seldom hits only audits.
	options.Addrs = append(addrsOf(sidecars), sidecars[front].Addr, sidecars[front].Addr)
	options.Clients = 3
	for range maxStrikes {
		if c.strike(t, sidecars, options, wantServed) {
			return
		}
	}
	t.Errorf("none of %d kills gave a pass with a transfer in doubt", maxStrikes)
}

// strike runs the bank, and kills and restarts the victims. While one owner is
// dead, it calls wantServed with each survivor.
func (c crash) strike(t *testing.T, sidecars []*launch.Sidecar, options check.Options, wantServed func(*launch.Sidecar)) (telling bool) {
	before := total(t, orderedWrites, sidecars...)
	enough := make(chan struct{})
	options.Stop = enough
	verdict, _ := startCheck(t, options)
	awaitTransfers(t, before+transfersBeforeKill, sidecars...)
	freezeMidTransfer(t, sidecars[lastOwner], sidecars[:lastOwner])
	for _, i := range c.victims {
		must(t, sidecars[i].Signal(syscall.SIGKILL))
	}
	for _, i := range c.victims {
		sidecars[i].Kill()
	}
	if !slices.Contains(c.victims, lastOwner) {
		must(t, sidecars[lastOwner].Signal(syscall.SIGCONT))
	}
	if c.name == ownerCrash.name {
		for _, s := range slices.Delete(slices.Clone(sidecars), lastOwner, lastOwner+1) {
			wantServed(s)
		}
	}
	for _, i := range c.victims {
		sidecars[i] = testserver.Restart(t, sidecars[i])
	}
	testserver.WaitReady(t, sidecars...)
	for _, i := range c.victims {
		awaitTransfers(t, transfersAfterRestart, sidecars[i])
	}
	close(enough)

	result, err := verdict()
	// The run is short, so the kill may have hit an address's only request of some kind.
	if _, short := errors.AsType[check.TooLittleError](err); !short {
		must(t, err)
	}
	var report strings.Builder
	must(t, result.WriteReport(&report))
	t.Log(&report)
	if result.Anomalies > 0 {
		t.Errorf("%d anomalies", result.Anomalies)
	}
	must(t, sidecars[0].Await(func() error {
		if n := total(t, "portside_pending_operations", sidecars...); n > 0 {
			return fmt.Errorf("%v operations are still pending", n)
		}
		return nil
	}))
	return err == nil && result.Bank.Unknown > 0
}

func awaitTransfers(t *testing.T, want float64, sidecars ...*launch.Sidecar) {
	t.Helper()
	must(t, sidecars[0].Await(func() error {
		if n := total(t, orderedWrites, sidecars...); n < want {
			return fmt.Errorf("only %v of %v transfers so far", n, want)
		}
		return nil
	}))
}

func startCheck(t *testing.T, options check.Options) (verdict func() (check.Result, error), running func() bool) {
	var (
		result check.Result
		err    error
	)
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	done := make(chan struct{})
	go func() {
		defer close(done)
		result, err = check.Run(ctx, options)
	}()
	verdict = func() (check.Result, error) {
		<-done
		return result, err
	}
	t.Cleanup(func() {
		cancel()
		<-done
	})
	return verdict, func() bool {
		select {
		case <-done:
			return false
		default:
			return true
		}
	}
}

// freezeMidTransfer stops an owner, at an instant that leaves the others holding
// pieces of transfers. A kill then lands in those transfers.
func freezeMidTransfer(t *testing.T, owner *launch.Sidecar, others []*launch.Sidecar) {
	t.Helper()
	stuck := func() bool {
		writes := total(t, orderedWrites, others...)
		time.Sleep(30 * time.Millisecond)
		return total(t, "portside_pending_operations", others...) > 0 && total(t, orderedWrites, others...) == writes
	}
	must(t, owner.Await(func() error {
		must(t, owner.Signal(syscall.SIGSTOP))
		for range 5 {
			if stuck() {
				return nil
			}
		}
		must(t, owner.Signal(syscall.SIGCONT))
		return errors.New("no transfer was caught in flight")
	}))
}
