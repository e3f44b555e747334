package redis

import (
	"strings"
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
	// The rest are for commands that go to every server; see keyless.go.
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

// keyByKey reports whether the command counts keys. A count cannot be put back to an earlier stamp.
func (c *splitter) keyByKey() bool { return !c.write && c.shape != gather && c.shape != whole }
