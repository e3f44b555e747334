package proxy_test

import (
	"testing"

	"github.com/portside-db/portside/internal/resp"
)

func TestScriptsAreLoadedAndFlushedOnAllShards(t *testing.T) {
	t.Parallel()
	const script = "return redis.call('INCR', KEYS[1])"
	c := newCluster(t, 3).startAll()
	app, other := c.dial(0), c.dial(1)
	dial(t, c.shards[0].Addr).send("SCRIPT", "LOAD", script).want(bulk(sha(script)))
	app.send("EVALSHA", sha(script), "1", k0).want(":1")
	app.send("SCRIPT", "EXISTS", sha(script)).want("*1\r\n:0")
	app.send("EVALSHA", sha(script), "1", k1).want("-NOSCRIPT")

	app.send("SCRIPT", "LOAD", script).want(bulk(sha(script)))
	other.send("SCRIPT", "EXISTS", sha("other"), sha(script)).want("*2\r\n:0\r\n:1")
	call := "EVALSHA " + sha(script) + " 1 "
	other.block(call+k0, call+k1, call+k2).want("*3\r\n:2\r\n:1\r\n:1")

	app.send("SCRIPT", "LOAD", "not Lua").want("-ERR Error compiling")
	app.send("SCRIPT", "FLUSH").want(resp.OK)
	for _, key := range []string{k0, k1, k2} {
		other.send("EVALSHA", sha(script), "1", key).want("-NOSCRIPT")
	}
}

func TestEvalOnOneShardMakesItsScriptKnownOnAll(t *testing.T) {
	t.Parallel()
	const script = "return KEYS[1]"
	app := newCluster(t, 3).startAll().dial(0)
	app.send("EVAL", script, "1", k0).want(bulk(k0))
	for _, key := range []string{k1, k2} {
		app.send("EVALSHA", sha(script), "1", key).want(bulk(key))
	}
}

func TestFunctionsAreKeptOnAllShards(t *testing.T) {
	t.Parallel()
	c := newCluster(t, 3).startAll()
	app, other := c.dial(0), c.dial(1)
	wantCalls := func(reply string) {
		t.Helper()
		for _, key := range []string{k0, k1, k2} {
			other.send("FCALL", "push", "1", key, "e").want(reply)
		}
	}
	app.send("FUNCTION", "LOAD", library).want(bulk("lists"))
	wantCalls(":1")
	app.send("FUNCTION", "LOAD", library).want("-ERR Library 'lists' already exists")
	app.send("FUNCTION", "LIST").want("*1\r\n", "lists")
	dump := parse(app.send("FUNCTION", "DUMP").read()).text()

	app.send("FUNCTION", "DELETE", "lists").want(resp.OK)
	wantCalls("-ERR Function not found")
	app.send("FUNCTION", "RESTORE", dump).want(resp.OK)
	wantCalls(":2")
	app.send("FUNCTION", "FLUSH").want(resp.OK)
	wantCalls("-ERR Function not found")
}

func TestScriptIsUndoneForAnOlderRead(t *testing.T) {
	t.Parallel()
	c, slow := startWithSlowFront(t)
	app, second := c.dial(0), tags[1]+"second"
	app.send("RPUSH", second, "old").want(":1")
	got := slow.readBefore([][][]string{{{"EXISTS", k1}}, {{"LRANGE", second, "0", "-1"}}}, []string{"2"}, func() {
		app.send("EVAL", writerScript, "2", k1, second, "new").want("*2\r\n" + bulk("old"))
	})
	if got[0].reply.String() != ":0\r\n" || got[1].reply.String() != encode("old") {
		t.Errorf("reads from before the script gave %q and %q", got[0].reply, got[1].reply)
	}
}
