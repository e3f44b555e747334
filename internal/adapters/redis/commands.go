package redis

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/loop"
)

// shape says how a command's keys are laid out, and how its replies combine.
type shape uint8

const (
	// whole: the command goes to one shard as it is.
	whole shape = iota
	// gather: every argument is a key, and the reply has a value for each.
	gather
	// sum: the reply is the total of the shards' counts.
	sum
	// pairs: keys and values alternate, and the reply is OK.
	pairs
	// pairsIfNew: as pairs, applied only if none of the keys exists.
	pairsIfNew
	// lend: the values are fetched for one shard to borrow, and then to run the command.
	lend
	borrow
	// streams: XREAD, key by key.
	streams
	// The rest are for commands that go to every server; see keyspace.go.
	alike
	allHave
	keyList
	anyKey
	scanPage
	flushed
)

// splitter is a command that Portside knows by itself: one that it splits over
// shards, or one on strings, whose path is kept short. All others are as the
// store's catalog describes them.
type splitter struct {
	name string
	// arity counts the name too. A negative arity is a minimum.
	arity int
	write bool
	shape shape
	flags flags
}

var splitters = func() map[string]*splitter {
	byName := map[string]*splitter{}
	add := func(write bool, s shape, f flags, arity int, names string) {
		for name := range strings.FieldsSeq(names) {
			byName[name] = &splitter{name: name, arity: arity, write: write, shape: s, flags: f}
		}
	}
	const read, write = false, true
	add(read, whole, onStrings, 2, "GET STRLEN TTL PTTL")
	add(read, gather, onStrings, -2, "MGET")
	add(read, sum, onStrings, -2, "EXISTS TOUCH")
	add(write, whole, onStrings, 2, "INCR DECR")
	add(write, whole, onStrings, 3, "INCRBY DECRBY GETSET SETNX")
	add(write, whole, onStrings, -3, "SET")
	add(write, whole, onStrings, 4, "SETEX PSETEX")
	add(write, sum, 0, -2, "DEL UNLINK")
	add(write, pairs, onStrings, -3, "MSET")
	add(write, pairsIfNew, onStrings, -3, "MSETNX")
	return byName
}()

// argsPerKey returns how many arguments belong to each key of a multi-key command.
func (c *splitter) argsPerKey() int {
	if c.shape == pairs || c.shape == pairsIfNew {
		return 2
	}
	return 1
}

func (c *splitter) hasArity(argCount int) bool {
	return argCount == c.arity || c.arity < 0 && argCount >= -c.arity
}

func (c *splitter) accepts(argCount int) bool {
	return c.hasArity(argCount) && (argCount-1)%c.argsPerKey() == 0
}

// catalogLife is how soon a store's upgrade is noticed.
const catalogLife = 5 * time.Minute

var errNoCatalogYet = errors.New("it has not been asked yet")

// Commands keeps the store's catalog. Apart from Run, it is used on the loop.
type Commands struct {
	loop    *loop.Loop
	layout  *Layout
	timeout time.Duration

	catalog catalog.Catalog
	err     error
}

// NewCommands returns a catalog that is empty until Run has read it.
func NewCommands(lp *loop.Loop, layout *Layout, timeout time.Duration) *Commands {
	return &Commands{loop: lp, layout: layout, timeout: timeout, err: errNoCatalogYet}
}

// Run reads the catalog from the first store that answers, and again from time to time, until ctx ends.
func (c *Commands) Run(ctx context.Context) {
	loop.Redial(ctx, func() (<-chan struct{}, error) {
		found, err := c.fetch(ctx)
		if err != nil {
			return nil, err
		}
		old := make(chan struct{})
		time.AfterFunc(catalogLife, func() { close(old) })
		c.loop.Call(func() { c.catalog, c.err = found, nil })
		return old, nil
	}, func(err error) {
		c.loop.Call(func() {
			if c.catalog == nil {
				c.err = err
			}
		})
	})
}

func (c *Commands) fetch(ctx context.Context) (_ catalog.Catalog, failure error) {
	for _, at := range c.layout.Endpoints {
		conn, err := at.Dial(ctx, c.timeout/5)
		var reply []byte
		if err == nil {
			reply, err = conn.Ask("COMMAND")
			conn.Close()
		}
		if err == nil {
			return catalog.Parse(reply), nil
		}
		if failure == nil {
			failure = fmt.Errorf("shard %s is unreachable: %w", at.Addr, err)
		}
	}
	return nil, failure
}

// Tried reports whether the catalog has been read, or has failed to be.
func (c *Commands) Tried() bool { return !errors.Is(c.err, errNoCatalogYet) }

// Err reports why there is no catalog, or nil.
func (c *Commands) Err() error {
	if c.err == nil {
		return nil
	}
	return fmt.Errorf("the store's commands are not known: %w", c.err)
}
