package check

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/portside-db/portside/internal/history"
)

// A partition holds the rows of one account in one book, which keeps an audit
// within one page. A row is both the change of balance and its receipt.
func partition(account string, book int) string { return account + ":" + strconv.Itoa(book) }

func (c *cqlClient) transfer(ctx context.Context, t transfer) (history.Outcome, error) {
	batch := c.newBatch(ctx)
	for _, l := range t.legs {
		batch.Query("INSERT INTO "+c.ledger+" (account, transfer, amount) VALUES (?, ?, ?)", partition(l.account, t.book()), t.id, l.amount)
	}
	err := c.session.ExecuteBatch(batch)
	return cqlOutcome(err), err
}

func (c *cqlClient) balances(ctx context.Context, book int, accounts []string) (map[string]int64, error) {
	balances := map[string]int64{}
	err := c.readBook(ctx, book, accounts, func(r receipt, amount int64) { balances[r.account] += amount })
	return balances, err
}

func (c *cqlClient) statement(ctx context.Context, books int, accounts []string, s statement) (err error) {
	for book := 0; book < books && err == nil; book++ {
		err = c.readBook(ctx, book, accounts, func(r receipt, amount int64) {
			s.balances[r.account] += amount
			s.receipts[r]++
		})
	}
	return err
}

func (c *cqlClient) readBook(ctx context.Context, book int, accounts []string, found func(r receipt, amount int64)) error {
	partitions, accountOf := make([]string, len(accounts)), map[string]string{}
	for i, account := range accounts {
		partitions[i] = partition(account, book)
		accountOf[partitions[i]] = account
	}
	rows := c.session.Query("SELECT account, transfer, amount FROM "+c.ledger+" WHERE account IN ?", partitions).WithContext(ctx).Iter()
	var (
		key    string
		id     int
		amount int64
	)
	for rows.Scan(&key, &id, &amount) {
		account, asked := accountOf[key]
		if !asked {
			return errors.Join(fmt.Errorf("unexpected row %.80q", key), rows.Close())
		}
		found(receipt{account, id}, amount)
	}
	return rows.Close()
}
