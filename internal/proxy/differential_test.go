package proxy_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/testserver"
)

// notCompared are the commands with keys that never succeed in the differential test.
var notCompared = map[string]string{
	"move":           "refused",
	"migrate":        "refused",
	"pfdebug":        "internal to Redis",
	"restore-asking": "internal to Redis Cluster",
	"object|freq":    "an error unless eviction is by frequency",
	"spublish":       "its key is a channel",
	"ssubscribe":     "its keys are channels",
	"sunsubscribe":   "its keys are channels",
}

// exchanged is a command, and its normalized reply. Those that EXEC ran follow it.
type exchanged struct {
	args  []string
	reply value
}

// pipeline sends all commands at once.
func (c *client) pipeline(commands [][]string) (all []exchanged) {
	c.t.Helper()
	var text strings.Builder
	for _, args := range commands {
		text.WriteString(encode(args...))
	}
	c.writeInBackground(text.String())
	return c.collect(commands)
}

func (c *client) collect(commands [][]string) (all []exchanged) {
	c.t.Helper()
	var queued [][]string
	for _, args := range commands {
		reply := parse(c.read())
		switch name := strings.ToUpper(args[0]); {
		case reply.head == "+QUEUED\r\n":
			queued = append(queued, args)
		case name == "MULTI" && !reply.isError():
			queued = nil
		case name == "EXEC" && len(reply.items) == len(queued):
			all = append(all, exchanged{args, value{head: reply.head}})
			for i, item := range reply.items {
				item.normalize(queued[i])
				all = append(all, exchanged{queued[i], item})
			}
			continue
		}
		reply.normalize(args)
		all = append(all, exchanged{args, reply})
	}
	return all
}

func wantSame(t *testing.T, got, want []exchanged) {
	t.Helper()
	var recent [][]string
	for i := range min(len(got), len(want)) {
		recent = append(recent[max(len(recent)-8, 0):], want[i].args)
		if got[i].reply.String() != want[i].reply.String() {
			t.Fatalf("the last of %.60q\n got %.600q\nwant %.600q", recent, got[i].reply, want[i].reply)
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d replies, want %d", len(got), len(want))
	}
}

// compare fails unless both give the same replies, and returns these.
func compare(t *testing.T, commands [][]string, reference, sidecar *client) []exchanged {
	t.Helper()
	want := reference.pipeline(commands)
	wantSame(t, sidecar.pipeline(commands), want)
	return want
}

// newReference starts the one Redis that sidecars must look like.
func newReference(t *testing.T) string {
	addr := testserver.Redis(t).Addr
	// An idle Redis notices only this often that a blocking command has timed out.
	dial(t, addr).send("CONFIG", "SET", "hz", "500").want(resp.OK)
	return addr
}

// keyedCommands returns the flags of each command or subcommand that has keys.
func keyedCommands(reference *client) map[string][]string {
	const name, flags, keySpecs, subcommands = 0, 2, 8, 9
	keyed := map[string][]string{}
	for _, command := range parse(reference.send("COMMAND").read()).items {
		for _, c := range append(command.items[subcommands].items, command) {
			if len(c.items[keySpecs].items) > 0 {
				keyed[c.items[name].text()] = c.items[flags].texts()
			}
		}
	}
	return keyed
}

// nameIn returns the name that the command has in keyed, if it is there.
func nameIn(keyed map[string][]string, args []string) string {
	if name := strings.ToLower(strings.Join(args[:min(2, len(args))], "|")); keyed[name] != nil {
		return name
	}
	return strings.ToLower(args[0])
}

// contents reads all of an application's keys, each straight from the server that has it.
func contents(t *testing.T, addrs ...string) (all []exchanged) {
	readers := map[string]string{
		"string": "GET", "hash": "HGETALL", "set": "SMEMBERS", "list": "LRANGE 0 -1", "zset": "ZRANGE 0 -1 WITHSCORES", "stream": "XINFO",
	}
	for i, addr := range addrs {
		direct := dial(t, addr)
		for _, key := range parse(direct.send("KEYS", "*").read()).texts() {
			if strings.HasPrefix(key, "__portside:") {
				continue
			}
			if len(addrs) > 1 && shardOf(key) != i {
				t.Errorf("%q is on shard %d", key, i)
			}
			read := slices.Insert(strings.Fields(readers[parse(direct.send("TYPE", key).read()).text()]), 1, key)
			if read[0] == "XINFO" {
				read = []string{"XINFO", "STREAM", key, "FULL", "COUNT", "0"}
			}
			expiry := []string{"PEXPIRETIME", key}
			if strings.Contains(key, "timed") {
				expiry[0] = "TTL"
			}
			both := direct.pipeline([][]string{read, expiry})
			all = append(all, exchanged{[]string{key}, value{bulk(key), []value{both[0].reply, both[1].reply}}})
		}
	}
	slices.SortFunc(all, func(a, b exchanged) int { return slices.Compare(a.args, b.args) })
	return all
}

func (c *cluster) wantContentsOf(reference string) {
	c.t.Helper()
	wantSame(c.t, contents(c.t, c.shards[0].Addr, c.shards[1].Addr, c.shards[2].Addr), contents(c.t, reference))
}

// session returns what one connection sends, mostly in the given version of RESP.
func (g *generator) session(version int) (commands [][]string) {
	for range 6 {
		commands = append(commands, g.fill("XGROUP CREATE @stream g 0 MKSTREAM"))
	}
	for range 30 {
		commands = append(commands, []string{"HELLO", fmt.Sprint(version)})
		commands = append(append(commands, g.commands(16)...), g.block()...)
	}
	return append(commands, []string{"RESET"}, []string{"GET", ""}, []string{"QUIT"})
}

func TestRepliesEqualThoseOfOneRedis(t *testing.T) {
	for seed, tc := range []struct {
		name   string
		owners int
		mode   config.Mode
	}{
		{"one sidecar", 1, config.ModePort},
		{"three sidecars", 3, config.ModePort},
		{"three sidecars in simple mode", 3, config.ModeSimple},
		{"one sidecar in eiger mode", 1, config.ModeEiger},
		{"three sidecars in eiger mode", 3, config.ModeEiger},
		{"three sidecars in eiger-ps mode", 3, config.ModeEigerPS},
	} {
		t.Run(tc.name, func(t *testing.T) {
			t.Parallel()
			c, reference := newCluster(t, tc.owners).startAll(inMode(tc.mode)), newReference(t)
			compare(t, [][]string{{"SCRIPT", "LOAD", writerScript}, {"SCRIPT", "LOAD", readerScript}, {"FUNCTION", "LOAD", library}},
				dial(t, reference), c.dial(0))

			families := slices.Concat(dataFamilies, otherFamilies)
			generators := []*generator{newGenerator(uint64(2*seed), "a:", families...), newGenerator(uint64(2*seed+1), "b:", families...)}
			replies := make([][]exchanged, len(generators))
			for round := 0; round < 3 && !t.Failed(); round++ {
				var together sync.WaitGroup
				for i, g := range generators {
					bare, app := dial(t, reference), c.dial(round%tc.owners)
					together.Go(func() {
						replies[i] = append(replies[i], compare(t, g.session(2+(round+i)%2), bare, app)...)
						app.wantClosed()
					})
				}
				together.Wait()
			}
			if !t.Failed() {
				c.wantContentsOf(reference)
				wantAllSucceeded(t, keyedCommands(dial(t, reference)), slices.Concat(replies...))
			}
		})
	}
}

func wantAllSucceeded(t *testing.T, keyed map[string][]string, replies []exchanged) {
	t.Helper()
	if keyed["get"] == nil || keyed["xinfo|stream"] == nil {
		t.Fatalf("COMMAND lists only %v", keyed)
	}
	missing := maps.Clone(keyed)
	maps.DeleteFunc(missing, func(name string, _ []string) bool { return notCompared[name] != "" })
	for _, e := range replies {
		if !e.reply.isError() && e.reply.head != "+QUEUED\r\n" {
			delete(missing, nameIn(keyed, e.args))
		}
	}
	if len(missing) > 0 {
		t.Errorf("never generated, or only with an error: %q", slices.Sorted(maps.Keys(missing)))
	}
}
