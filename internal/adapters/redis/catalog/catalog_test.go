package catalog

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/testserver"
)

func realCatalog(t testing.TB) (conn *shards.Conn, reply []byte) {
	conn, err := shards.Endpoint{Addr: testserver.Redis(t).Addr}.Dial(t.Context(), time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	if reply, err = conn.Ask("COMMAND"); err != nil {
		t.Fatal(err)
	}
	return conn, reply
}

func keysOf(c *Command, line string) (names []string) {
	args := bytes.Fields([]byte(line))
	for _, key := range c.AppendKeys(nil, args) {
		names = append(names, string(args[key.Arg]))
	}
	slices.Sort(names)
	return names
}

var samples = []string{
	"BLMPOP 0 2 a b LEFT COUNT 2", "BZMPOP 0 3 a b c MIN", "LMPOP 1 a LEFT", "ZMPOP 2 a b MAX COUNT 1",
	"EVAL s 2 a b x y", "EVAL_RO s 1 a x", "EVALSHA s 1 a", "EVALSHA_RO s 2 a b", "FCALL f 1 a x", "FCALL_RO f 3 a b c",
	"GEORADIUS a 0 0 1 km", "GEORADIUS a 0 0 1 km ASC store b", "GEORADIUS a 0 0 1 km STOREDIST b COUNT 1",
	"GEORADIUSBYMEMBER a store 1 km ASC", "GEORADIUSBYMEMBER a m 1 km STORE b", "GEORADIUSBYMEMBER a m 1 km StoreDist b",
	"SINTERCARD 2 a b LIMIT 1", "ZINTERCARD 2 a b", "ZDIFF 2 a b WITHSCORES", "ZINTER 1 a", "ZUNION 2 a b WEIGHTS 1 2",
	"ZDIFFSTORE d 2 a b", "ZINTERSTORE d 1 a AGGREGATE MAX", "ZUNIONSTORE d 3 a b a",
	"XREAD STREAMS a 0", "XREAD COUNT 1 BLOCK 0 streams a streams 0 0",
	"XREADGROUP GROUP g c STREAMS a b > >", "XREADGROUP GROUP streams streams NOACK STREAMS a >",
	"GET a", "MSET a 1 b 2", "BLPOP a b 0", "BITOP AND d a b", "LCS a b LEN", "COPY a b REPLACE", "PFMERGE d a b",
	"OBJECT ENCODING a", "XGROUP create a g $", "MEMORY USAGE a SAMPLES 0",
}

func TestKeysAreThoseOfCommandGetKeys(t *testing.T) {
	conn, reply := realCatalog(t)
	commands, sampled := Parse(reply), map[string]bool{}
	for _, line := range samples {
		cmd, found := commands.Find(bytes.Fields([]byte(line)))
		listed, err := conn.Ask(strings.Fields("COMMAND GETKEYS " + line)...)
		if !found || err != nil {
			t.Fatalf("%s: found is %t: %v", line, found, err)
		}
		sampled[cmd.Name] = true
		if got, want := keysOf(cmd, line), slices.Sorted(slices.Values(texts(listed))); cmd.Opaque || !slices.Equal(got, want) {
			t.Errorf("%s has the keys %q, want %q; opaque is %t", line, got, want, cmd.Opaque)
		}
	}
	var opaque []string
	for _, entry := range resp.Items(reply) {
		fields := resp.Items(entry)
		switch cmd := commands[strings.ToUpper(resp.Text(fields[0]))]; {
		case cmd.Opaque:
			opaque = append(opaque, cmd.Name)
		case slices.Contains(texts(fields[2]), "movablekeys") && !sampled[cmd.Name]:
			t.Errorf("%s has movable keys and no sample", cmd.Name)
		}
	}
	if slices.Sort(opaque); !slices.Equal(opaque, []string{"migrate", "sort", "sort_ro"}) {
		t.Errorf("the opaque commands are %q", opaque)
	}
}

// COMMAND GETKEYS is wrong about some of these, so the server shows which key it writes by running them.
func TestTheKeyThatTheServerWritesIsFound(t *testing.T) {
	conn, reply := realCatalog(t)
	commands := Parse(reply)
	ask := func(line string) string {
		reply, err := conn.Ask(strings.Fields(line)...)
		if err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		return string(reply)
	}
	for line, want := range map[string]string{
		"GEORADIUS geo 0 0 1 km STORE\x00x target":                    "geo target",
		"GEORADIUS geo 0 0 1 km STORE first STORE target":             "first geo target",
		"GEORADIUS geo 0 0 1 km STOREDIST store STORE target":         "geo store target",
		"GEORADIUS geo 0 0 1 km STORE storedist STOREDIST target":     "geo storedist target",
		"XREADGROUP GROUP streams c STREAMS\x00 target >":             "target",
		"XREADGROUP COUNT 1 GROUP streams c STREAMS target >":         "target",
		"XREADGROUP NOACK GROUP streams streams STREAMS target >":     "target",
		"XREADGROUP GROUP streams group BLOCK 1 STREAMS target >":     "target",
		"XREADGROUP BLOCK 1 GROUP\x00 streams block STREAMS target >": "target",
	} {
		for _, setup := range []string{"FLUSHDB", "GEOADD geo 0 0 m", "XADD target 1 f v", "XGROUP CREATE target streams 0"} {
			ask(setup)
		}
		before := ask("DUMP target")
		if ask(line); ask("DUMP target") == before {
			t.Errorf("%q did not write its target", line)
		}
		if got := keysOf(commands[strings.Fields(line)[0]], line); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%q has the keys %q, want %s", line, got, want)
		}
	}
}

func FuzzKeysAreAmongTheArguments(f *testing.F) {
	_, reply := realCatalog(f)
	entries := map[string][]byte{}
	for _, entry := range resp.Items(reply) {
		entries[strings.ToUpper(resp.Text(resp.Items(entry)[0]))] = entry
	}
	for _, line := range samples {
		f.Add(append([]byte("*1\r\n"), entries[strings.Fields(line)[0]]...), line)
	}
	f.Add([]byte("*1\r\n*6\r\n$4\r\nmset\r\n:-3\r\n*1\r\n+write\r\n:1\r\n:-1\r\n:2\r\n"), "MSET a 1 b")
	f.Fuzz(func(t *testing.T, reply []byte, line string) {
		args := bytes.Split([]byte(line), []byte(" "))
		cmd, found := Parse(reply).Find(args)
		if !found {
			return
		}
		cmd.Miscounts(args)
		for _, key := range cmd.AppendKeys(nil, args) {
			if key.Arg < 1 || key.Arg >= len(args) || cmd.ReadOnly && !key.ReadOnly {
				t.Fatalf("%+v finds %+v in %q", cmd, key, args)
			}
		}
	})
}
