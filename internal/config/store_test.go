package config

import (
	"strings"
	"testing"
)

const cqlRoster = "stores: [scylla://db]\nsidecars:\n"

func parseOne(text string) (string, error) {
	stores, err := ParseStores([]string{text})
	return stores[0], err
}

func TestContactPointsShareTheirRole(t *testing.T) {
	c := input{flags: "--store Cassandra://One,scylla://me:p%40ss%2Cword@[::1]:9142/,:7003"}.mustLoad(t)
	const role = "scylla://me:p%40ss%2Cword@"
	equal(t, c.Stores, []string{role + "one:9042", role + "[::1]:9142", role + "127.0.0.1:7003"})
	equal(t, []any{c.CQL(), c.Shards(), c.Listen}, []any{true, 256, "127.0.0.1:9043"})
	again, err := c.Resolve()
	equal(t, []any{again, err}, []any{c, nil})
}

func TestTablesAndUnguarded(t *testing.T) {
	const file = "stores: [scylla://db]\ntables: [Shop.Orders, logs.*]\nunguarded: reject"
	c := input{file: file}.mustLoad(t)
	equal(t, []any{c.Tables, c.RejectUnguarded}, []any{[]string{"Shop.Orders", "logs.*"}, true})
	c = input{file: file, flags: "--tables a.b --tables c.d,e.*", env: "PORTSIDE_UNGUARDED=count"}.mustLoad(t)
	equal(t, []any{c.Tables, c.RejectUnguarded}, []any{[]string{"a.b", "c.d", "e.*"}, false})
}

func TestTokenRangesAreSplitContiguously(t *testing.T) {
	for roster, want := range map[string][][3]int{
		"[{name: a, peer: ':1'}, {name: b, peer: ':2'}, {name: c, peer: ':3'}]":            {{0, 85, 86}, {86, 170, 85}, {171, 255, 85}},
		"[{name: a, peer: ':1', owns: [0-9, 255]}, {name: b, peer: ':2', owns: [10-254]}]": {{0, 255, 11}, {10, 254, 245}},
	} {
		var got [][3]int
		for _, s := range (input{file: cqlRoster + "  " + roster}).mustLoad(t).Sidecars {
			got = append(got, [3]int{s.Owns[0], s.Owns[len(s.Owns)-1], len(s.Owns)})
		}
		equal(t, got, want)
	}
}

func TestCQLMistakesAreExplainedWithoutThePassword(t *testing.T) {
	owns := func(list string) input { return input{file: cqlRoster + "- {name: a, peer: ':1', owns: " + list + "}"} }
	wantProblems(t, map[input]string{
		{flags: "--store scylla://x,redis://y"}:                    "cannot be mixed",
		{flags: "--store redis://x,scylla://u:hunter2@y"}:          "cannot be mixed",
		{flags: "--store scylla://u:hunter2@x,x:9042"}:             "the same server as stores[0]",
		{flags: "--store scylla://u:hunter2@x,scylla://u:other@y"}: "another user or password",
		{flags: "--store scylla://hunter2@x"}:                      "both a user and a password",
		{flags: "--store scylla://u:1,hunter2@x"}:                  "percent-encoded",
		{flags: "--store scylla://u:hunter2%zz@x"}:                 "percent-encoded",
		{flags: "--store scylla://u:1/hunter2@x"}:                  "percent-encode",
		{flags: "--store scylla://x/shop"}:                         "a keyspace or options",
		{flags: "--store scylla://u:hunter2@:9043"}:                "127.0.0.1:9043 is this sidecar's own address",
		{flags: "--store scylla://x --tables orders"}:              `"orders" is not keyspace.table`,
		{flags: "--store redis://x --tables a.b"}:                  "only to scylla://",
		{flags: "--store scylla://x --unguarded rejct"}:            `did you mean "reject"`,
		owns("[0-99]"):                  "shard 100 has no owner",
		owns("[0-256]"):                 "the token ranges are numbered 0 to 255",
		owns("[0-9223372036854775807]"): "there is no shard 256",
		owns("[0-255, 9-3]"):            "a range such as 0-127",
	})
}

func TestRedisURLsBecomeEndpoints(t *testing.T) {
	for flags, want := range map[string][]Endpoint{
		"--store redis://:p%40ss%2C@a,REDISS://me:other@[::1]:7002/0": {
			{Addr: "a:6379", Password: "p@ss,", Weight: 1},
			{Addr: "[::1]:7002", User: "me", Password: "other", TLS: true, Weight: 1},
		},
		"--store rediss-cluster://a,rediss-cluster://:p@b:1,c:2": {
			{Addr: "a:6379", Password: "p", TLS: true, Weight: 1},
			{Addr: "b:1", Password: "p", TLS: true, Weight: 1},
			{Addr: "c:2", Password: "p", TLS: true, Weight: 1},
		},
		"--placement ketama --store redis://a?weight=2&name=One:1,redis://b": {
			{Addr: "a:6379", Name: "One:1", Weight: 2},
			{Addr: "b:6379", Weight: 1},
		},
	} {
		c := input{flags: flags}.mustLoad(t)
		equal(t, c.Endpoints(), want)
		equal(t, Config{Stores: strings.Split(flags[strings.LastIndex(flags, " ")+1:], ",")}.Endpoints(), want)
		again, err := c.Resolve()
		equal(t, []any{again, err}, []any{c, nil})
	}
}

func TestPlacementIsRead(t *testing.T) {
	for in, want := range map[input]*Ketama{
		{file: twoStores + "placement: slots"}:                                       nil,
		{file: twoStores, env: "PORTSIDE_PLACEMENT=ketama"}:                          {Hash: "fnv1a_64"},
		{file: twoStores + "ketama: {hash: md5, hash_tag: '{}'}\nplacement: ketama"}: {Hash: "md5", HashTag: "{}"},
	} {
		equal(t, in.mustLoad(t).Ketama, want)
	}
}

func TestSlotsAreSplitContiguously(t *testing.T) {
	for roster, want := range map[string][][3]int{
		"[{name: a, peer: ':1'}, {name: b, peer: ':2'}]":                                       {{0, 8191, 8192}, {8192, 16383, 8192}},
		"[{name: a, peer: ':1', owns: [0-9, 16383]}, {name: b, peer: ':2', owns: [10-16382]}]": {{0, 16383, 11}, {10, 16382, 16373}},
	} {
		c := input{file: "stores: [redis-cluster://db]\nsidecars: " + roster}.mustLoad(t)
		var got [][3]int
		for _, s := range c.Sidecars {
			got = append(got, [3]int{s.Owns[0], s.Owns[len(s.Owns)-1], len(s.Owns)})
		}
		equal(t, []any{c.RedisCluster(), c.Shards(), got}, []any{true, 16384, want})
	}
}

func TestRedisMistakesAreExplainedWithoutThePassword(t *testing.T) {
	ketama := func(flags string) input { return input{flags: "--placement ketama --store " + flags} }
	wantProblems(t, map[input]string{
		{flags: "--store redis://hunter2@x"}:                               "the password is missing",
		{flags: "--store redis://:1?name=hunter2@x"}:                       "percent-encoded",
		{flags: "--store redis-cluster://:1,hunter2@x"}:                    "percent-encoded",
		{flags: "--store redis-cluster://x,redis://y"}:                     "cannot be mixed",
		{flags: "--store redis-cluster://x,rediss-cluster://y"}:            "cannot be mixed",
		{flags: "--store redis-cluster://:hunter2@x,redis-cluster://:b@y"}: "another user or password",
		{flags: "--store redis-cluster://x?name=a"}:                        "options in the URL are not supported",
		{flags: "--store redis://x?weight=2"}:                              "only with placement: ketama",
		{flags: "--store redis://x --ketama-hash md5"}:                     "--ketama-hash: ketama.hash: applies only with",
		{flags: "--store redis://x --placement ketma"}:                     `did you mean "ketama"?`,

		ketama("redis-cluster://x"):                 "a cluster places its own keys",
		ketama("scylla://x"):                        "a cluster places its own keys",
		ketama("redis://x --ketama-hash fnv1a64"):   `did you mean "fnv1a_64"?`,
		ketama("redis://x --ketama-hash-tag {"):     "not two ASCII characters",
		ketama("redis://x?weight=0"):                "from 1 to 1000000",
		ketama("redis://x?name=a+b"):                "without spaces",
		ketama("redis://x?name=a&name=b"):           "once each",
		ketama("redis://x?name=a,redis://y?name=a"): "stores[1]: the same name as stores[0]",

		{file: "stores: [redis-cluster://db]\nsidecars: [{name: a, peer: ':1', owns: [0-16384]}]"}: "the slots are numbered 0 to 16383",
	})
}

func wantProblems(t *testing.T, problems map[input]string) {
	t.Helper()
	for in, want := range problems {
		_, err := in.load(t)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v:\n got %v\nwant %s", in, err, want)
		}
	}
}
