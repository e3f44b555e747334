package check

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/portside-db/portside/internal/history"
)

// A statement is what the store holds once the transfers have stopped.
type statement struct {
	balances map[string]int64
	receipts map[receipt]int // how often each was filed
}

type receipt struct {
	account  string
	transfer int
}

// finalStatement tries the addresses in turn. A statement takes many reads, and
// a transfer of unknown outcome may land between them, so two in a row must agree.
func (r *run) finalStatement(ctx context.Context) (s statement, err error) {
	attempts := 0
	err = r.persist(ctx, func() error {
		e := r.endpoints[attempts%len(r.endpoints)]
		attempts++
		first, err := r.readStatement(ctx, e)
		if err == nil {
			s, err = r.readStatement(ctx, e)
		}
		if err == nil && (!maps.Equal(first.balances, s.balances) || !maps.Equal(first.receipts, s.receipts)) {
			return errors.New("the accounts keep changing")
		}
		return err
	})
	return s, err
}

// readStatement connects anew, and so is owed every acknowledged transfer.
func (r *run) readStatement(ctx context.Context, e endpoint) (statement, error) {
	ctx, cancel := context.WithTimeout(ctx, bulkTimeout)
	defer cancel()
	s := statement{balances: map[string]int64{}, receipts: map[receipt]int{}}
	c, err := e.open(ctx, 1)
	if err != nil {
		return s, err
	}
	defer c.close()
	return s, c.statement(ctx, r.bank.currentBook()+1, r.bank.accounts, s)
}

// reconcile describes each way in which s disagrees with what the clients were told.
func (s statement) reconcile(transfers []transfer, accounts []string) (faults []string) {
	due := map[string]int64{}
	strays := maps.Clone(s.receipts)
	for _, t := range transfers {
		var applied [2]int
		for i, l := range t.legs {
			applied[i] = s.receipts[receipt{l.account, t.id}]
			due[l.account] += int64(applied[i]) * l.amount
			delete(strays, receipt{l.account, t.id})
		}
		whole, absent := applied == [2]int{1, 1}, applied == [2]int{}
		if whole && t.outcome != history.Failed || absent && t.outcome != history.OK {
			continue
		}
		told := [...]string{history.OK: "was acknowledged", history.Unknown: "had an unknown outcome", history.Failed: "was refused"}
		faults = append(faults, fmt.Sprintf("Transfer %d, of %d from %s to %s via %s, %s, but in the end its debit was %s and its credit was %s.\n",
			t.id, t.legs[1].amount, t.legs[0].account, t.legs[1].account, t.via, told[t.outcome], times(applied[0]), times(applied[1])))
	}
	var unowned []string
	for r := range strays {
		unowned = append(unowned, fmt.Sprintf("Account %s has a receipt for transfer %d, which did not involve it.\n", r.account, r.transfer))
	}
	slices.Sort(unowned)
	faults = append(faults, unowned...)
	for _, account := range accounts {
		if s.balances[account] != due[account] {
			faults = append(faults, fmt.Sprintf("Account %s ended at %d, but the transfers applied to it add up to %d.\n",
				account, s.balances[account], due[account]))
		}
	}
	return faults
}

func times(applied int) string {
	switch applied {
	case 0:
		return "not applied"
	case 1:
		return "applied once"
	default:
		return fmt.Sprintf("applied %d times", applied)
	}
}
