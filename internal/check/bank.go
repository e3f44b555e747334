package check

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/portside-db/portside/internal/history"
)

const (
	maxAccounts = 32
	maxAmount   = 100
	// Receipts are filed in books of so many transfers, so that no value or
	// partition grows with the length of the run.
	transfersPerBook = 256
)

// A teller is the side of a client that the bank uses. Accounts start at zero
// and may be overdrawn, so their total is always zero.
type teller interface {
	// transfer changes the accounts and files a receipt with each, in one write
	// transaction. The outcome is Failed without an error if a WATCH stopped it.
	transfer(ctx context.Context, t transfer) (history.Outcome, error)
	// balances reads the accounts in one read. They cover at least the transfers of book.
	balances(ctx context.Context, book int, accounts []string) (map[string]int64, error)
	// statement adds to s all that the store holds on the accounts.
	statement(ctx context.Context, books int, accounts []string, s statement) error
}

type transfer struct {
	id      int
	legs    []leg
	watch   bool
	via     string
	outcome history.Outcome
}

type leg struct {
	account string
	amount  int64
}

func (t transfer) book() int { return t.id / transfersPerBook }

// A bank is the state that the clients of the bank workload share.
type bank struct {
	accounts []string
	issued   atomic.Int64 // transfer ids
}

func (b *bank) open(accounts int) {
	for i := range min(accounts, maxAccounts) {
		b.accounts = append(b.accounts, "a"+strconv.Itoa(i))
	}
}

func (b *bank) currentBook() int { return int(b.issued.Load()) / transfersPerBook }

// A customer is a worker that makes transfers and audits the accounts.
type customer struct {
	*worker
	transfers    []transfer
	audits, torn int
	firstTorn    string
}

func (c *customer) step(ctx context.Context) (ok bool) {
	conn, _ := c.connection(ctx)
	if conn == nil {
		return false
	}
	if c.run.claimed.Add(1) > int64(c.run.MaxOps) {
		return true
	}
	request := c.audit
	if c.rng.IntN(2) == 0 {
		request = c.pay
	}
	command, err := request(ctx, conn)
	c.run.Observe(err)
	op := history.Op{Command: command}
	if err != nil {
		op.Outcome = history.Unknown
		c.noteError(fmt.Errorf("%s via %s: %w", command, c.via, err))
	}
	c.ops = append(c.ops, op)
	return err == nil
}

func (c *customer) pay(ctx context.Context, to teller) (command string, err error) {
	b := &c.run.bank
	pair, amount := c.rng.Perm(len(b.accounts)), 1+c.rng.Int64N(maxAmount)
	t := transfer{
		id: int(b.issued.Add(1)), via: c.via,
		legs:  []leg{{b.accounts[pair[0]], -amount}, {b.accounts[pair[1]], amount}},
		watch: c.rng.IntN(4) == 0 && c.run.sendsBlocks(),
	}
	t.outcome, err = to.transfer(ctx, t)
	c.transfers = append(c.transfers, t)
	if t.watch {
		return "WATCH transfer", err
	}
	return "transfer", err
}

func (c *customer) audit(ctx context.Context, at teller) (command string, err error) {
	b := &c.run.bank
	balances, err := at.balances(ctx, b.currentBook(), b.accounts)
	if err != nil {
		return "audit", err
	}
	var total int64
	for _, balance := range balances {
		total += balance
	}
	c.audits++
	if total != 0 {
		if c.torn++; c.torn == 1 {
			c.firstTorn = fmt.Sprintf("An audit saw only part of a transfer: via %s, the %d accounts added up to %d, not 0, at %s.\n",
				c.via, len(b.accounts), total, time.Now().Format("15:04:05.000"))
		}
	}
	return "audit", nil
}

// runBank returns an error if finding no anomaly would not amount to a pass.
func (r *run) runBank(ctx context.Context, result *Result) error {
	workers := r.newWorkers()
	customers := make([]*customer, len(workers))
	for i, w := range workers {
		customers[i] = &customer{worker: w}
		w.step = customers[i].step
	}
	b := &BankResult{Elapsed: r.drive(ctx, workers, nil)}
	result.Bank = b
	answered := result.countErrors(workers)
	var transfers []transfer
	for _, c := range customers {
		transfers = append(transfers, c.transfers...)
		b.Audits += c.audits
		b.Torn += c.torn
		if b.Explanation == "" {
			b.Explanation = c.firstTorn
		}
	}
	b.count(transfers)
	result.add(b.Torn, b.Explanation)

	r.awaitConvergence(ctx, result, func(ctx context.Context, c client) (map[string]string, error) {
		balances, err := c.balances(ctx, r.bank.currentBook(), r.bank.accounts)
		values := map[string]string{}
		for account, balance := range balances {
			values[account] = strconv.FormatInt(balance, 10)
		}
		return values, err
	})
	s, err := r.finalStatement(ctx)
	if err != nil {
		return inconclusive(nil, "the final audit did not succeed within %v: %v", r.Patience, err)
	}
	slices.SortFunc(transfers, func(a, b transfer) int { return a.id - b.id })
	faults := s.reconcile(transfers, r.bank.accounts)
	b.reconciled, b.Discrepancies = true, len(faults)
	if len(faults) > 0 {
		b.Explanation += faults[0]
		result.add(len(faults), faults[0])
	}
	if err := r.conclusive(workers, answered); err != nil || b.Transfers > 0 {
		return err
	}
	return inconclusive(result.firstError, "no transfer was acknowledged")
}
