package check

import (
	"context"
	"maps"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/history"
)

// The hash tag keeps an account and its receipts on one shard.
func accountKey(account string) string { return "{" + account + "}" }

func receiptsKey(account string, book int) string {
	return accountKey(account) + ":" + strconv.Itoa(book)
}

func (b *bank) redisKeys() (keys []string) {
	for _, account := range b.accounts {
		keys = append(keys, accountKey(account))
		for book := range b.currentBook() + 1 {
			keys = append(keys, receiptsKey(account, book))
		}
	}
	return keys
}

func (c *redisClient) transfer(ctx context.Context, t transfer) (history.Outcome, error) {
	if t.watch {
		return c.watchedTransfer(ctx, t)
	}
	return c.commit(ctx, c.Pipeline(), t, func(key string, l leg) [][]any {
		return [][]any{c.shapeOf(l.account).add(key, l.amount)}
	})
}

func (c *redisClient) watchedTransfer(ctx context.Context, t transfer) (history.Outcome, error) {
	accounts := []string{t.legs[0].account, t.legs[1].account}
	outcome := history.Failed
	err := c.Watch(ctx, func(tx *redis.Tx) error {
		balances, err := c.readBalances(ctx, tx, accounts)
		if err == nil {
			outcome, err = c.commit(ctx, tx.Pipeline(), t, func(key string, l leg) [][]any {
				return c.shapeOf(l.account).set(key, balances[l.account]+l.amount)
			})
		}
		return err
	}, c.keysOf(accounts, accountKey)...)
	return outcome, err
}

func (c *redisClient) commit(ctx context.Context, pipe redis.Pipeliner, t transfer, change func(key string, l leg) [][]any) (history.Outcome, error) {
	var commands [][]any
	for _, l := range t.legs {
		commands = append(commands, change(c.prefix+accountKey(l.account), l)...)
		commands = append(commands, c.shapeOf(l.account).file(c.prefix+receiptsKey(l.account, t.book()), t.id))
	}
	b := queueBlock(ctx, pipe, commands)
	_, _ = pipe.Exec(ctx) // each command carries its own error
	_, outcome, err := b.replies(t.watch)
	return outcome, err
}

func (c *redisClient) keysOf(accounts []string, key func(account string) string) []string {
	keys := make([]string, len(accounts))
	for i, account := range accounts {
		keys[i] = c.prefix + key(account)
	}
	return keys
}

func (c *redisClient) balances(ctx context.Context, _ int, accounts []string) (map[string]int64, error) {
	return c.readBalances(ctx, c.Client, accounts)
}

func (c *redisClient) readBalances(ctx context.Context, from redis.Cmdable, accounts []string) (map[string]int64, error) {
	balances := map[string]int64{}
	err := c.readNumbers(ctx, from, accounts, accountKey, func(account string, n int64) { balances[account] += n })
	return balances, err
}

func (c *redisClient) statement(ctx context.Context, books int, accounts []string, s statement) error {
	balances, err := c.readBalances(ctx, c.Client, accounts)
	maps.Copy(s.balances, balances)
	for book := 0; book < books && err == nil; book++ {
		key := func(account string) string { return receiptsKey(account, book) }
		err = c.readNumbers(ctx, c.Client, accounts, key, func(account string, id int64) { s.receipts[receipt{account, int(id)}]++ })
	}
	return err
}

// readNumbers reads a key of each account, and reports each number that it holds.
func (c *redisClient) readNumbers(ctx context.Context, from redis.Cmdable, accounts []string, key func(string) string, found func(account string, n int64)) error {
	values, err := c.readWhole(ctx, from, accounts, c.keysOf(accounts, key))
	if err != nil {
		return err
	}
	if len(values) != len(accounts) {
		return unexpected(values)
	}
	for i, account := range accounts {
		numbers, err := c.shapeOf(account).numbers(values[i])
		if err != nil {
			return err
		}
		for _, n := range numbers {
			found(account, n)
		}
	}
	return nil
}

// readWhole makes one read, except under a WATCH, which a block would end.
func (c *redisClient) readWhole(ctx context.Context, from redis.Cmdable, accounts, keys []string) ([]any, error) {
	if c.onlyStrings {
		return from.MGet(ctx, keys...).Result()
	}
	commands := make([][]any, len(keys))
	for i, key := range keys {
		commands[i] = c.shapeOf(accounts[i]).whole(key)
	}
	pipe := from.Pipeline()
	if _, watching := from.(*redis.Tx); watching {
		replies := queueEach(ctx, pipe, commands)
		_, _ = pipe.Exec(ctx) // each command carries its own error
		return replies()
	}
	b := queueBlock(ctx, pipe, commands)
	_, _ = pipe.Exec(ctx)
	values, _, err := b.replies(false)
	return values, err
}
