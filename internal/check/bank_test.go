package check

import (
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/alicebob/miniredis/v2/server"

	"github.com/portside-db/portside/internal/history"
	"github.com/portside-db/portside/internal/testserver"
)

func bankOn(style Options, addrs ...string) Options {
	style.Workload = Bank
	o := counted(style, addrs...)
	o.MaxOps = 1200
	return o
}

func wantSoundBank(t *testing.T, o Options) Result {
	t.Helper()
	r := mustRun(t, o)
	if r.Anomalies != 0 || r.Bank.Transfers <= transfersPerBook || r.Bank.Audits == 0 || !strings.Contains(report(t, r), "applied once") {
		t.Error(report(t, r))
	}
	return r
}

func TestBankPassesOnOneStore(t *testing.T) {
	for _, style := range []Options{{Keys: 2}, {Pooled: true, Level: Causal}} {
		m := miniredis.RunT(t)
		if r := wantSoundBank(t, bankOn(style, m.Addr(), m.Addr())); r.Errors > 0 || len(m.Keys()) > 0 {
			t.Errorf("%s\nkeys: %v", report(t, r), m.Keys())
		}
	}
}

func TestBankTearsOnBareShardsButLosesNothing(t *testing.T) {
	r := mustRun(t, bankOn(Options{Bare: true}, miniredis.RunT(t).Addr(), miniredis.RunT(t).Addr(), miniredis.RunT(t).Addr()))
	if r.Bank.Torn == 0 || r.Anomalies != r.Bank.Torn || !strings.Contains(report(t, r), "only part of a transfer") {
		t.Error(report(t, r))
	}
}

func TestBankOnRealRedis(t *testing.T) {
	addr := testserver.Redis(t).Addr
	if r := wantSoundBank(t, bankOn(Options{Keys: 4}, addr, addr, addr)); r.Bank.Refused == 0 || r.Errors > 0 {
		t.Errorf("want some transfers stopped by WATCH, and no error:\n%s", report(t, r))
	}
}

func TestBothWorkloadsRunByDefault(t *testing.T) {
	m := miniredis.RunT(t)
	r := mustRun(t, Options{Addrs: []string{m.Addr()}, MaxOps: 400, Duration: time.Minute, Seed: 1})
	if b := r.Bank; r.Ops != 400 || b.Transfers+b.Refused+b.Audits != 400 || r.Anomalies > 0 || len(m.Keys()) > 0 {
		t.Errorf("%s\nkeys: %v", report(t, r), m.Keys())
	}
}

func TestIgnoredWatchIsFound(t *testing.T) {
	for _, workload := range []Workload{History, Bank} {
		m := miniredis.RunT(t)
		intercept(m, func(peer *server.Peer, cmd string, _ ...string) bool {
			switch cmd {
			case "WATCH":
				peer.WriteOK()
			case "MULTI":
				time.Sleep(100 * time.Microsecond)
			}
			return cmd == "WATCH"
		})
		if r := mustRun(t, counted(Options{Workload: workload, Keys: 3}, m.Addr())); r.Anomalies == 0 {
			t.Errorf("%s: %s", workload, report(t, r))
		}
	}
}

// sometimes answers every tenth EXEC with fault in place of m, which drops the block.
func sometimes(m *miniredis.Miniredis, fault func(*server.Peer)) {
	var execs atomic.Int64
	intercept(m, func(peer *server.Peer, cmd string, _ ...string) bool {
		if cmd != "EXEC" || execs.Add(1)%10 != 0 {
			return false
		}
		peer.Ctx = nil
		fault(peer)
		return true
	})
}

func TestBankTellsRefusalFromDoubtAndLoss(t *testing.T) {
	m := miniredis.RunT(t)
	alone := bankOn(Options{Clients: 1}, m.Addr())
	alone.MaxOps = 300

	sometimes(m, func(peer *server.Peer) { peer.WriteError("TRYAGAIN not now") })
	if r := mustRun(t, alone); r.Anomalies > 0 || r.Bank.Refused == 0 || r.Bank.Unknown > 0 {
		t.Error(report(t, r))
	}
	sometimes(m, (*server.Peer).Close)
	if r := mustRun(t, alone); r.Anomalies > 0 || r.Bank.Refused > 0 || r.Bank.Unknown == 0 {
		t.Error(report(t, r))
	}
	sometimes(m, func(peer *server.Peer) { peer.WriteStrings([]string{"1", "1", "1", "1"}) })
	if r := mustRun(t, alone); r.Bank.Discrepancies == 0 || !strings.Contains(report(t, r), "was acknowledged, but in the end its debit was not applied") {
		t.Error(report(t, r))
	}
}

func TestFinalAuditAndCleanUpAreRetried(t *testing.T) {
	m := miniredis.RunT(t)
	var audits, deletes, failures atomic.Int64
	failures.Store(2)
	intercept(m, func(peer *server.Peer, cmd string, args ...string) bool {
		hangUp := cmd == "MGET" && strings.HasSuffix(args[0], "}:0") && audits.Add(1) <= failures.Load() ||
			cmd == "DEL" && deletes.Add(1) == 1
		if hangUp {
			peer.Close()
		}
		return hangUp
	})
	o := bankOn(Options{}, m.Addr())
	if wantSoundBank(t, o); audits.Load() < 4 || len(m.Keys()) > 0 {
		t.Errorf("%d final audits, keys %v", audits.Load(), m.Keys())
	}
	failures.Store(1 << 30)
	o.Patience = time.Millisecond
	if _, err := Run(t.Context(), o); err == nil || errors.As(err, new(TooLittleError)) || !strings.Contains(err.Error(), "no verdict: the final audit") {
		t.Errorf("got %v", err)
	}
}

func TestAddressesThatNeverConverge(t *testing.T) {
	for _, workload := range []Workload{History, Bank} {
		o := Options{Workload: workload, Level: Causal, Patience: time.Millisecond}
		r := mustRun(t, counted(o, miniredis.RunT(t).Addr(), miniredis.RunT(t).Addr()))
		if r.Divergence == "" || !strings.Contains(report(t, r), "still disagreed") {
			t.Errorf("%s: %s", workload, report(t, r))
		}
	}
}

func TestReconcile(t *testing.T) {
	valid := map[history.Outcome][][2]int{history.OK: {{1, 1}}, history.Failed: {{0, 0}}, history.Unknown: {{0, 0}, {1, 1}}}
	accounts := []string{"a", "b"}
	for outcome, allowed := range valid {
		transfers := []transfer{{id: 1, legs: []leg{{"a", -5}, {"b", 5}}, outcome: outcome}}
		for _, applied := range [][2]int{{0, 0}, {1, 1}, {1, 0}, {0, 1}, {2, 1}, {2, 2}} {
			s := statement{
				balances: map[string]int64{"a": -5 * int64(applied[0]), "b": 5 * int64(applied[1])},
				receipts: map[receipt]int{{"a", 1}: applied[0], {"b", 1}: applied[1]},
			}
			faults := s.reconcile(transfers, accounts)
			if (len(faults) == 0) != slices.Contains(allowed, applied) {
				t.Errorf("outcome %d, applied %v: %q", outcome, applied, faults)
			}
			s.balances["a"]++
			s.receipts[receipt{"b", 9}] = 1
			if more := s.reconcile(transfers, accounts); len(more) != len(faults)+2 {
				t.Errorf("want a wrong balance and a stray receipt: %q", more)
			}
		}
	}
}
