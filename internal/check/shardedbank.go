package check

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/portside-db/portside/internal/history"
)

func (s *sharded) accountsOn(shard int, accounts []string) []string {
	return slices.DeleteFunc(slices.Clone(accounts), func(a string) bool { return s.shardOf(accountKey(a)) != shard })
}

// scatter calls send, in parallel, for each shard that holds some of the accounts.
func (s *sharded) scatter(accounts []string, send func(shard int, held []string) error) error {
	errs := make([]error, len(s.shards))
	var sending sync.WaitGroup
	for i := range s.shards {
		if held := s.accountsOn(i, accounts); len(held) > 0 {
			sending.Go(func() { errs[i] = send(i, held) })
		}
	}
	sending.Wait()
	return cmp.Or(errs...)
}

func (s *sharded) transfer(ctx context.Context, t transfer) (history.Outcome, error) {
	err := s.scatter([]string{t.legs[0].account, t.legs[1].account}, func(shard int, held []string) error {
		part := t
		part.legs = slices.DeleteFunc(slices.Clone(t.legs), func(l leg) bool { return !slices.Contains(held, l.account) })
		_, err := s.shards[shard].transfer(ctx, part)
		return err
	})
	if err != nil {
		return history.Unknown, err
	}
	return history.OK, nil
}

func (s *sharded) balances(ctx context.Context, book int, accounts []string) (map[string]int64, error) {
	parts := make([]map[string]int64, len(s.shards))
	err := s.scatter(accounts, func(shard int, held []string) (err error) {
		parts[shard], err = s.shards[shard].balances(ctx, book, held)
		return err
	})
	balances := map[string]int64{}
	for _, part := range parts {
		maps.Copy(balances, part)
	}
	return balances, err
}

func (s *sharded) statement(ctx context.Context, books int, accounts []string, into statement) error {
	var filling sync.Mutex
	return s.scatter(accounts, func(shard int, held []string) error {
		filling.Lock()
		defer filling.Unlock()
		return s.shards[shard].statement(ctx, books, held, into)
	})
}
