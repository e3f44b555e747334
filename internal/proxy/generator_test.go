package proxy_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

var (
	// mixedKinds of key stand in for each other now and then, and all for "key".
	mixedKinds = strings.Fields("str num bits hash list set zset lex hll geo stream spare")
	// pureKinds keep what their templates rely on, such as one member or a short text.
	pureKinds = strings.Fields("rare text timed single watched")
	// tags[i] puts a key on shard i.
	tags = []string{"{" + k0 + "}", "{" + k1 + "}", "{" + k2 + "}"}
)

// generator makes commands whose keys all begin with its prefix.
type generator struct {
	*rand.Rand
	prefix    string
	templates []string
	// deck is what is left of a shuffle of the templates, so that each has its turn.
	deck    []string
	entries int
	inBlock bool
	// tame leaves out large values, keys of the wrong type, and spoiled commands.
	tame bool
}

func newGenerator(seed uint64, prefix string, families ...family) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 1)), prefix: prefix}
	for _, f := range families {
		g.templates = append(g.templates, f.templates...)
	}
	return g
}

func (g *generator) pick(options ...string) string { return options[g.IntN(len(options))] }

func (g *generator) key(kind, tag string) string {
	if kind == "key" || slices.Contains(mixedKinds, kind) && !g.tame && g.IntN(25) == 0 {
		kind = g.pick(mixedKinds...)
	}
	return g.prefix + tag + kind + g.pick("", "", "\x00\xff\r\n")
}

// fill makes a command of one of the templates.
func (g *generator) fill(templates ...string) (args []string) {
	home := g.pick(tags...)
	for _, word := range strings.Fields(g.pick(templates...)) {
		sign, kind := word[0], word[1:]
		isKey := kind == "key" || slices.Contains(mixedKinds, kind) || slices.Contains(pureKinds, kind)
		switch {
		case isKey && (sign == '@' || sign == '~' && g.inBlock):
			word = g.key(kind, home)
		case isKey && (sign == '*' || sign == '~'):
			word = g.key(kind, g.pick(tags...))
		case word == "value" && g.tame:
			word = g.pick(choices["short"]...)
		case word == "mine":
			word = g.prefix + g.pick("*", "*list*", "{k?}s[te]?")
		case word == "next":
			g.entries++
			word = fmt.Sprint(g.entries, g.pick("-0", "-*"))
		case word == "last":
			word = fmt.Sprint(g.entries, "-5")
		case word == "id":
			word = fmt.Sprint(max(g.entries-g.IntN(12), 0))
		case strings.HasSuffix(word, "opts"):
			args = append(args, strings.Fields(g.pick(choices[word]...))...)
			continue
		case choices[word] != nil:
			word = g.pick(choices[word]...)
		}
		args = append(args, word)
	}
	return args
}

// command fills the next template, and sometimes spoils the result.
func (g *generator) command() []string {
	if len(g.deck) == 0 {
		g.deck = slices.Clone(g.templates)
		g.Shuffle(len(g.deck), func(i, j int) { g.deck[i], g.deck[j] = g.deck[j], g.deck[i] })
	}
	args := g.fill(g.deck[0])
	g.deck = g.deck[1:]
	// SPOP must never have a choice.
	if g.tame || args[0] == "SPOP" || slices.Contains(args, "only") {
		return args
	}
	switch g.IntN(30) {
	case 0:
		args = args[:1+g.IntN(len(args))]
	case 1:
		// Before 7.2, HELLO applies the options ahead of a bad one. The time-out of a pop would become a key.
		if !slices.Contains(strings.Fields("HELLO BLPOP BRPOP BZPOPMIN BZPOPMAX"), args[0]) {
			args = append(args, g.extra(args))
		}
	case 2:
		args[0] = strings.ToLower(args[0])
	}
	return args
}

// extra returns a surplus argument, which is on the command's shard in case it counts as a key.
func (g *generator) extra(args []string) string {
	for _, tag := range tags {
		if slices.ContainsFunc(args, func(arg string) bool { return strings.HasPrefix(arg, g.prefix+tag) }) {
			return g.prefix + tag + "extra"
		}
	}
	return g.prefix + "extra"
}

func (g *generator) commands(n int) (all [][]string) {
	for range n {
		all = append(all, g.command())
	}
	return all
}

var refusedInBlock = strings.Fields("HELLO AUTH KEYS SCRIPT")

// block writes watched keys only in ways that change them: otherwise Portside is known to differ.
func (g *generator) block() (commands [][]string) {
	for range g.IntN(4) {
		commands = append(commands, g.fill("WATCH *watched", "WATCH *watched *watched *watched", "WATCH *watched", "WATCH", "UNWATCH",
			"SET *watched short", "MSET *watched short *watched short", "MGET *watched *watched", "EXEC", "EXEC extra", "DISCARD"))
	}
	commands = append(commands, []string{"MULTI"})
	g.inBlock = true
	kind := g.IntN(8)
	for range g.IntN(7) {
		var args []string
		switch kind {
		case 0:
			args = g.fill("GET @str", "MGET *str *key *str", "EXISTS *key *key", "HGETALL @hash", "LRANGE @list 0 -1", "ZCARD @zset", "PING")
		case 1:
			args = g.fill("SET @str short", "MSET *str short *str short *str short", "PING")
		default:
			args = g.command()
		}
		if slices.Contains(refusedInBlock, strings.ToUpper(args[0])) || g.IntN(12) == 0 {
			args = g.fill("MULTI", "MULTI extra", "WATCH *watched", "UNWATCH", "UNWATCH extra", "SET *watched short", "GET *watched",
				"MSET *str short *str", "MSETNX @str short @str", "PING short short", "CLIENT SETNAME name", "CLIENT GETNAME extra")
		}
		commands = append(commands, args)
	}
	g.inBlock = false
	end := g.fill("EXEC", "EXEC", "EXEC", "EXEC", "EXEC", "EXEC", "EXEC", "EXEC", "exec", "DISCARD", "RESET", "EXEC extra")
	return append(commands, end, g.fill("MGET *str *str *key *watched", "CLIENT GETNAME"))
}
