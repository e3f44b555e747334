package config

import (
	"strings"
	"testing"
)

func TestErrorsNameThePlaceAndTheFix(t *testing.T) {
	file := func(text string) input { return input{file: twoStores + text} }
	sidecars := func(a, b string) input { return file("sidecars:\n- {" + a + "}\n- {" + b + "}") }
	const a, b = "name: a, peer: 'h:1'", "name: b, peer: 'h:2'"
	for _, test := range []struct {
		in   input
		want string
	}{
		{input{}, "stores: none given; pass --store"},
		{input{flags: "--config absent.yaml"}, "reading the configuration: open absent.yaml"},
		{input{file: strings.Repeat("#", maxFileBytes+1)}, "reading the configuration: p.yaml is larger than 1 MiB"},
		{input{file: "hello"}, `p.yaml:1: expected "key: value" pairs, found a single value`},
		{file("# caf\xe9"), "p.yaml:2: this is not UTF-8"},
		{file("log:\n\tlevel: info"), "p.yaml:3: indented with a tab"},
		{file("mode:\u00a0port\nname: a"), "p.yaml:2: a no-break space"},
		{file("mode: a: b"), "p.yaml:2: not valid YAML"},
		{file("---\nmode: port"), "p.yaml:3: a second YAML document"},

		{file("mdoe: port"), `p.yaml:2: unknown key "mdoe"; did you mean "mode"?`},
		{file("window:\n  maxAge: 1s"), `p.yaml:3: unknown key "window.maxAge"; did you mean "max_age"?`},
		{file("log_level: info"), `p.yaml:2: unknown key "log_level"; did you mean "level" under "log"?`},
		{file("log:\n  timeout: 1s"), `p.yaml:3: unknown key "log.timeout"; did you mean "timeout" at the top level?`},
		{file("log: {colour: red}"), `p.yaml:2: unknown key "log.colour"; expected one of level, format`},
		{file("mode: port\nmode: simple"), "p.yaml:3: mode: already set on line 2"},
		{file("mode: [port]"), "p.yaml:2: mode: expected a single value, found a list"},
		{file("mode: simpel"), `p.yaml:2: mode: "simpel" is not supported; did you mean "simple"?`},
		{file("mode: eiger_ps"), `p.yaml:2: mode: "eiger_ps" is not supported; did you mean "eiger-ps"?`},
		{file("mode: eigr"), `p.yaml:2: mode: "eigr" is not supported; did you mean "eiger"?`},
		{file("timeout: 5"), `p.yaml:2: timeout: "5" is not a duration`},
		{file("timeout: 0s"), "p.yaml:2: timeout: is 0s; it must be positive"},
		{file("clock: {offset: -25h}"), "p.yaml:2: clock.offset: is -25h0m0s"},
		{file("window: {max_bytes: 32M}"), `p.yaml:2: window.max_bytes: "32M" is not a size`},
		{file("window: {max_bytes: 1.000}"), `p.yaml:2: window.max_bytes: "1.000" is not a size`},
		{file("window: {max_bytes: 99999999GiB}"), `p.yaml:2: window.max_bytes: "99999999GiB" is too large`},
		{file("listen: 6380"), `p.yaml:2: listen: "6380" is not host:port`},
		{file("listen: :65536"), `p.yaml:2: listen: the port of ":65536"`},
		{file("listen: a b:1"), `p.yaml:2: listen: the host of "a b:1"`},
		{file("admin: :6380"), "p.yaml:2: admin: 127.0.0.1:6380 is also the listen address"},
		{file("listen: :7002"), "p.yaml:1: stores[1]: 127.0.0.1:7002 is this sidecar's own address"},
		{file("name: a"), `p.yaml:2: name: "a" needs a roster`},

		{input{file: "stores:\n- redis://x\n- redis://X:6379"}, "p.yaml:3: stores[1]: the same server as stores[0]"},
		{input{file: twoStores, flags: "--store x:1"}, "--store: stores[0]: expected redis://host:port"},
		{input{flags: "--store http://x"}, "--store: stores[0]: this kind of store is not supported"},
		{input{flags: "--store redis://x/1"}, "--store: stores[0]: only database 0"},
		{input{flags: "--store redis://x?db=1"}, "--store: stores[0]: options in the URL"},
		{input{flags: "--store redis://x" + strings.Repeat(",", maxListLength)}, "--store: stores: has 1025 entries"},
		{input{env: "PORTSIDE_STORE=redis://x"}, "PORTSIDE_STORE: unknown variable; did you mean PORTSIDE_STORES?"},
		{input{env: "PORTSIDE_WINDOW_MAX_AGE=soon"}, `PORTSIDE_WINDOW_MAX_AGE: window.max_age: "soon" is not a duration`},
		{input{file: roster, flags: "--name c"}, `--name: name: "c" is not in the roster; expected one of a, b`},

		{sidecars(a, b+", own: [1]"), `p.yaml:4: unknown key "sidecars[1].own"; did you mean "owns"?`},
		{sidecars(a, "name: b"), "p.yaml:4: sidecars[1].peer: is required"},
		{sidecars(a, "peer: 'h:2'"), "p.yaml:4: sidecars[1].name: is required"},
		{sidecars(a, "name: b c, peer: 'h:2'"), `p.yaml:4: sidecars[1].name: "b c" must be`},
		{sidecars(a, "name: a, peer: 'h:2'"), `p.yaml:4: sidecars[1].name: "a" is also the name of sidecars[0]`},
		{sidecars(a, "name: b, peer: 'h:1'"), "p.yaml:4: sidecars[1].peer: h:1 is also the peer address of sidecars[0]"},
		{sidecars(a, "name: b, peer: '0.0.0.0:2'"), "p.yaml:4: sidecars[1].peer: other sidecars cannot dial"},
		{sidecars(a, b+", listen: 'h:2'"), "p.yaml:4: sidecars[1].listen: h:2 is also the peer address"},
		{sidecars(a+", owns: [0]", b), "p.yaml:2: sidecars: shard 1 has no owner"},
		{sidecars(a+", owns: [0, 1]", b+", owns: [1]"), `p.yaml:4: sidecars[1].owns[0]: shard 1 is already owned by "a"`},
		{sidecars(a+", owns: [0, 1, 2]", b), "p.yaml:3: sidecars[0].owns[2]: there is no shard 2"},
		{sidecars(a+", owns: [first]", b), "p.yaml:3: sidecars[0].owns[0]: expected a shard number"},
	} {
		_, err := test.in.load(t)
		if err == nil || !strings.HasPrefix(err.Error(), test.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("\n got %v\nwant %s", err, test.want)
		}
	}
}

func TestProblemsAreListedUpToALimit(t *testing.T) {
	_, err := input{file: strings.Repeat("nonsense: 1\n", 100)}.load(t)
	if err == nil || strings.Count(err.Error(), "unknown key") != maxProblems || !strings.HasSuffix(err.Error(), "and more") {
		t.Errorf("got %v", err)
	}
}

func TestErrorsNeverShowAPassword(t *testing.T) {
	for _, in := range []input{
		{flags: "--store redis://user:hunter2@x:0"},
		{flags: "--store redis://:hunter2,hunter2,%zz@x:1"},
		{flags: "--store redis://x:1?password=hunter2"},
		{flags: "--store redis://x --listen redis://:hunter2@x:1 --mode redis://:hunter2@x:1"},
		{file: "redis://:hunter2@x:1: yes"},
		{file: "stores: [{url: 'redis://:hunter2@x:1'}]\npassword: hunter2"},
	} {
		if _, err := in.load(t); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v gave %v", in, err)
		}
	}
}
