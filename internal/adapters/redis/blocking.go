package redis

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// waitKind says how a blocking command waits. The catalog does not tell.
type waitKind uint8

const (
	// pops takes from the first of its keys that exists, and moves, from its first to its second.
	pops waitKind = 1 << iota
	moves
	// counts has the time-out first and then the number of keys. Other pops and moves end with their time-out.
	counts
	// follows reads streams, and waits only with the option BLOCK.
	follows
)

var waitKinds = map[string]waitKind{
	"blpop": pops, "brpop": pops, "bzpopmin": pops, "bzpopmax": pops, "blmpop": pops | counts, "bzmpop": pops | counts,
	"blmove": moves, "brpoplpush": moves, "xread": follows, "xreadgroup": follows,
}

// mayBlock errs towards yes, since a command that blocked would hold up its lane.
func mayBlock(name string, args [][]byte) bool {
	return waitKinds[name] != follows || slices.ContainsFunc(args, func(arg []byte) bool { return catalog.IsWord(arg, "block") })
}

// Blocking is a command that waits until there is something for it.
//
// It never waits in the store. Each attempt runs in a MULTI block, where it ends at
// once, and is ordered like any other command. Between attempts the caller waits for a write to one of Keys.
type Blocking struct {
	// Timeout is 0 for none.
	Timeout time.Duration
	Keys    [][]byte
	// Shares is set if what one client finds may be there for the next too.
	Shares bool

	planner *Planner
	version resp.Version
	kind    waitKind
	command *kept
	// crossShard is set for a pop from keys on several shards.
	crossShard bool
	// once is set if the command turns out not to wait.
	once bool
	// waited is set once it has waited. From then on a key of another type is no error.
	waited bool

	// next takes the result of the request that is under way.
	next func(t *protocol.Txn) (reply []byte, then protocol.Txn)
}

// Blocking returns nil unless the plan is that of a command that may wait.
func (p *Planner) Blocking(plan *Plan, v resp.Version) *Blocking {
	if plan.kept == nil || !plan.kept.waits {
		return nil
	}
	args := plan.kept.args
	b := &Blocking{planner: p, version: v, kind: waitKinds[strings.ToLower(string(args[0]))], command: plan.kept, crossShard: plan.alone}
	for i, key := range plan.kept.keyNames() {
		if i == 0 || b.kind != moves {
			b.Keys = append(b.Keys, key)
		}
	}
	// A time-out that the store would refuse is refused by it, at the first attempt.
	const century = 100 * 365 * 24 * time.Hour
	text, unit := args[len(args)-1], time.Second
	if b.kind&counts != 0 {
		text = args[1]
	} else if b.kind == follows {
		text, unit, b.Shares = blockOption(args), time.Millisecond, true
	}
	n, err := strconv.ParseFloat(string(text), 64)
	if b.once = err != nil || len(b.Keys) == 0; n > 0 {
		b.Timeout = max(time.Duration(min(n*float64(unit), float64(century))), 1)
	}
	return b
}

func blockOption(args [][]byte) (millis []byte) {
	for i := 1; i+1 < len(args) && !catalog.IsWord(args[i], "streams"); i++ {
		switch {
		case catalog.IsWord(args[i], "block"):
			i++
			millis = args[i]
		case catalog.IsWord(args[i], "group"):
			i += 2
		}
	}
	return millis
}

// First returns the request with which the command begins.
func (b *Blocking) First() protocol.Txn {
	switch {
	case b.crossShard:
		return b.popFrom(b.Keys[0], nil)
	case string(b.command.args[0]) == "XREAD" && !b.once:
		return b.pinIDs()
	}
	return b.attempt()
}

// Retry returns the request with which it begins again.
func (b *Blocking) Retry() protocol.Txn {
	if b.kind == follows {
		return b.attempt()
	}
	b.waited = true
	return b.look()
}

// look finds the key to pop from. An attempt is a write, which would fail others' WATCH for nothing.
func (b *Blocking) look() protocol.Txn {
	keys, wanted := b.command.keyNames()[:len(b.Keys)], "+list\r\n"
	if strings.HasPrefix(string(b.command.args[0]), "BZ") {
		wanted = "+zset\r\n"
	}
	at, pieces := b.planner.askEach(keys, onStrings, func(i int) ([][]byte, int) { return [][]byte{[]byte("TYPE"), keys[i]}, 1 })
	b.next = func(t *protocol.Txn) ([]byte, protocol.Txn) {
		var empty [][]byte
		for i, reply := range inOrder(at, t.Pieces) {
			switch {
			case string(reply) == "+none\r\n":
				empty = append(empty, b.Keys[i])
			case b.waited && resp.Is(reply, '+') && string(reply) != wanted:
			case b.crossShard || len(empty) < i:
				return nil, b.popFrom(b.Keys[i], empty)
			default:
				return nil, b.attempt()
			}
		}
		return nil, protocol.Txn{}
	}
	return protocol.Txn{Pieces: pieces, Newest: true}
}

// Step takes a request that ended OK or Unmet. It returns the client's reply, or the
// next request, or neither if there is nothing to be had for now.
func (b *Blocking) Step(t *protocol.Txn) (reply []byte, then protocol.Txn) { return b.next(t) }

// AppendTimeout appends the reply of a command that has waited long enough.
func (b *Blocking) AppendTimeout(dst []byte) []byte { return resp.AppendNullArray(dst, b.version) }

func (b *Blocking) attempt() protocol.Txn {
	plan, t, err := b.planner.Split(b.command.args, b.version)
	b.next = func(t *protocol.Txn) ([]byte, protocol.Txn) {
		if err != nil {
			return resp.AppendError(nil, err.Error()), protocol.Txn{}
		}
		return b.found(b.planner.AppendReply(nil, b.version, &plan, t.Status, t.Pieces)), protocol.Txn{}
	}
	if t.Newest = !t.Writes(); t.Writes() {
		t.Pieces[0].Op.Takes = b.kind != moves
	}
	return t
}

func (b *Blocking) found(reply []byte) []byte {
	if !b.once && (resp.IsNull(reply) || string(reply) == "*-1\r\n") {
		return nil
	}
	return reply
}

// popFrom pops from one key, on condition that others are still empty.
func (b *Blocking) popFrom(from []byte, empty [][]byte) protocol.Txn {
	p, c := b.planner, b.command
	first, last := c.keys[0].Arg, c.keys[len(c.keys)-1].Arg
	args := slices.Concat(c.args[:first], [][]byte{from}, c.args[last+1:])
	if b.kind&counts != 0 {
		if args[first-1] = []byte("1"); last == len(c.args)-1 {
			args = append(args, nil) // Without a side to pop from, the fault is one of syntax and not of arity.
		}
	}
	pop := p.piece(args, []catalog.Key{{Arg: first}}, inVersion(b.version)|inBlock, true, p.layout.shardOf(from))
	pieces := []protocol.Piece{{Owner: pop.Owner}}
	for _, key := range empty {
		check := appendExistsCheck(nil, p.layout.shardOf(key), key, false)
		pieces = merge(pieces, protocol.Piece{Owner: p.OwnerOf(key), Op: protocol.Op{Keys: [][]byte{key}, Body: check}})
	}
	for at := range pieces {
		op := &pieces[at].Op
		op.Write, op.Takes, op.Conditional, op.Reads = true, true, len(empty) > 0, len(op.Keys)
	}
	b.next = func(t *protocol.Txn) ([]byte, protocol.Txn) {
		if t.Status == protocol.OK {
			if reply := b.found(appendValue(nil, b.version, t.Pieces[0].Result.Body)); reply != nil {
				return reply, protocol.Txn{}
			}
		}
		return nil, b.look()
	}
	return protocol.Txn{Pieces: merge(pieces, pop)}
}

// pinIDs replaces the ids that stand for a stream's end, since each attempt would take them anew.
func (b *Blocking) pinIDs() protocol.Txn {
	keys, args := b.command.keyNames(), b.command.args
	ids := args[len(args)-len(keys):]
	if !slices.ContainsFunc(ids, func(id []byte) bool { return string(id) == "$" || string(id) == "+" }) {
		return b.attempt()
	}
	at, pieces := b.planner.askEach(keys, 0, func(i int) ([][]byte, int) {
		return words("XREVRANGE", string(keys[i]), "+", "-", "COUNT", "1"), 1
	})
	b.next = func(t *protocol.Txn) ([]byte, protocol.Txn) {
		for i, reply := range inOrder(at, t.Pieces) {
			switch id, entries := string(ids[i]), resp.Items(reply); {
			case id != "$" && id != "+" || !resp.Is(reply, '*'):
			case len(entries) == 0:
				ids[i] = []byte("0-0")
			case id == "$":
				_, entry := resp.Header(entries[0])
				ids[i], _ = resp.Bulk(entry)
			}
		}
		return nil, b.attempt()
	}
	return protocol.Txn{Pieces: pieces, Newest: true}
}
