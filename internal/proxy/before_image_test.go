package proxy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/testserver"
)

const (
	windowReads  = "portside_window_reads_total"
	orderedReads = `portside_reads_total{path="ordered"}`
)

// withoutImages are the reads that no before-image answers.
var withoutImages = strings.Fields("XREAD OBJECT MEMORY EXPIRETIME PEXPIRETIME")

// slowFront is a front whose reads can be made to reach the owners after later writes.
type slowFront struct {
	app   *client
	taps  []*tap
	admin string
}

func startWithSlowFront(t *testing.T) (*cluster, *slowFront) {
	c := newCluster(t, 3).withAdmin()
	c.startAll(func(cfg *config.Config) { cfg.Window.MaxAge = patience })
	c.cfg.Admin = testserver.FreeAddr(t)
	app, taps := c.tappedFront()
	return c, &slowFront{app, taps, c.cfg.Admin}
}

// readBefore sends each group of commands on a connection of its own, so that all
// take their stamps at once, and lets them reach the owners after overtake has run.
func (f *slowFront) readBefore(groups [][][]string, versions []string, overtake func()) (all []exchanged) {
	readers := make([]*client, len(groups))
	for i := range readers {
		readers[i] = dial(f.app.t, f.app.conn.RemoteAddr().String())
		defer readers[i].conn.Close()
		readers[i].send("HELLO", versions[i%len(versions)]).read()
	}
	var releases []func()
	for _, p := range f.taps {
		releases = append(releases, p.stall())
	}
	for i, group := range groups {
		for _, args := range group {
			readers[i].send(args...)
		}
		// The front has taken the group in once it has gone through its sockets twice.
		f.app.send("PING").want("+PONG")
		f.app.send("PING").want("+PONG")
	}
	overtake()
	for _, release := range releases {
		release()
	}
	for i, group := range groups {
		all = append(all, readers[i].collect(group)...)
	}
	return all
}

// rewrites gives each key of the reads a before-image, since a command needs one for all its keys on a shard.
func rewrites(groups [][][]string) (writes [][]string) {
	for _, arg := range slices.Concat(slices.Concat(groups...)...) {
		if strings.HasPrefix(arg, "{") {
			writes = append(writes, []string{"PERSIST", arg})
		}
	}
	return writes
}

func TestReadsFromBeforeImagesEqualThoseOfOneRedis(t *testing.T) {
	t.Parallel()
	c, slow := startWithSlowFront(t)
	reference := newReference(t)
	bare, versions := dial(t, reference), []string{"2", "3"}
	keyed := keyedCommands(bare)
	for seed, f := range dataFamilies {
		var reads, writes []string
		for _, template := range f.templates {
			switch args := strings.Fields(template); {
			case !slices.Contains(keyed[nameIn(keyed, args)], "readonly"):
				writes = append(writes, template)
			case !slices.Contains(withoutImages, args[0]):
				reads = append(reads, template)
			}
		}
		g := newGenerator(uint64(seed), "")
		writer := newGenerator(uint64(seed), "", family{templates: append(writes, "DEL *key", "RENAME @key @spare", "PEXPIREAT @key atms")})
		writer.tame = true
		write := func(owner int) {
			compare(t, writer.commands(60), dial(t, reference), c.dial(owner))
			g.entries = writer.entries
		}
		write(0)
		patched, sent := c.total(windowReads), 0
		for round := range 4 {
			var groups [][][]string
			for len(groups) < 12 {
				for _, template := range reads {
					groups = append(groups, [][]string{g.fill(template)})
				}
			}
			g.inBlock = true
			groups = append(groups, [][]string{{"MULTI"}, g.fill(reads...), g.fill(reads...), g.fill("TYPE @key"), g.fill(reads...), {"EXEC"}})
			g.inBlock = false

			// An error that names its key cannot come from a copy.
			groups = slices.DeleteFunc(groups, func(group [][]string) bool {
				return slices.ContainsFunc(bare.pipeline(group), func(e exchanged) bool { return strings.HasPrefix(e.reply.head, "-NOGROUP") })
			})

			slices.Reverse(versions)
			var want []exchanged
			for i, group := range groups {
				bare.send("HELLO", versions[i%len(versions)]).read()
				want = append(want, bare.pipeline(group)...)
			}
			got := slow.readBefore(groups, versions, func() {
				write(round % shardCount)
				compare(t, rewrites(groups), dial(t, reference), c.dial(0))
			})
			if n := metric(t, slow.admin, orderedReads); n > 0 {
				t.Errorf("%s: %d reads took the ordered path", f.name, n)
			}
			wantSame(t, got, want)
			sent += len(groups)
		}
		if patched = c.total(windowReads) - patched; patched < sent {
			t.Errorf("%s: before-images answered only %d of %d reads", f.name, patched, sent)
		}
	}
	c.wantContentsOf(reference)
}

func TestOldReadWithoutAnImageTakesTheOrderedPath(t *testing.T) {
	t.Parallel()
	c, slow := startWithSlowFront(t)
	app := c.dial(0)
	push := func(n int, element string) []string {
		return append([]string{"RPUSH", k1}, slices.Repeat([]string{element}, n)...)
	}
	length := []string{"LLEN", k1}
	for _, tc := range []struct {
		name                string
		before, read, after []string
		want                string
		ordered             int
	}{
		{"most elements", push(256, "e"), length, push(1, "e"), ":256\r\n", 0},
		{"too many elements", push(257, "e"), length, push(1, "e"), ":258\r\n", 1},
		{"too many bytes", push(1, noise(20<<10)), length, push(1, "e"), ":2\r\n", 1},
		{"string write to a list", push(1, "e"), length, []string{"SET", k1, "v"}, "-WRONGTYPE", 1},
		{"DEL", push(1, "e"), length, []string{"DEL", k1}, ":1\r\n", 0},
		{"script", push(1, "e"), []string{"EVAL_RO", "return redis.call('LLEN', KEYS[1])", "1", k1}, push(1, "e"), ":2\r\n", 1},
		{"OBJECT", push(1, "e"), []string{"OBJECT", "ENCODING", k1}, []string{"SET", k1, "1"}, bulk("int"), 1},
		{"MEMORY", push(1, "e"), []string{"MEMORY", "USAGE", k1}, []string{"DEL", k1}, null, 1},
		{"EXPIRETIME", push(1, "e"), []string{"EXPIRETIME", k1}, []string{"EXPIREAT", k1, "4000000000"}, ":4000000000\r\n", 1},
		{"XREAD", []string{"XADD", k1, "1", "f", "v"}, []string{"XREAD", "STREAMS", k1, "0"}, []string{"XADD", k1, "2", "f", "v"}, bulk("2-0"), 1},
		{"one of two keys", []string{"SADD", k1, "a"}, []string{"SUNION", k1, tags[1]}, []string{"SREM", k1, "a"}, "*0\r\n", 1},
		{"FLUSHDB", push(1, "e"), length, []string{"FLUSHDB"}, ":0\r\n", 1},
	} {
		app.send("DEL", k1).want(":")
		app.send(tc.before...).read()
		ordered := metric(t, slow.admin, orderedReads)
		got := slow.readBefore([][][]string{{tc.read}}, []string{"2"}, func() { app.send(tc.after...).read() })[0].reply
		if ordered = metric(t, slow.admin, orderedReads) - ordered; !strings.Contains(got.String(), tc.want) || ordered != tc.ordered {
			t.Errorf("%s: got %q and %d ordered reads, want %q and %d", tc.name, got, ordered, tc.want, tc.ordered)
		}
	}
}

// noise returns text that DUMP cannot compress.
func noise(bytes int) string {
	var text strings.Builder
	for g := newGenerator(0, ""); text.Len() < bytes; {
		fmt.Fprintf(&text, "%c%c", g.IntN(128), g.IntN(128))
	}
	return text.String()
}
