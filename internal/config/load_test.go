package config

import (
	"encoding/binary"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/spf13/pflag"
)

const (
	twoStores = "stores: [redis://127.0.0.1:7001, redis://127.0.0.1:7002]\n"
	roster    = twoStores + `sidecars:
  - {name: a, listen: "127.0.0.1:6381", peer: "127.0.0.1:7381", admin: "127.0.0.1:9381"}
  - {name: b, listen: ":6382", peer: ":7382"}
`
)

// input is a file named p.yaml, and flags and variables separated by spaces.
type input struct{ file, flags, env string }

func (in input) load(t *testing.T) (Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	args := strings.Fields(in.flags)
	if in.file != "" {
		if err := os.WriteFile("p.yaml", []byte(in.file), 0o600); err != nil {
			t.Fatal(err)
		}
		in.env += " PORTSIDE_CONFIG=p.yaml"
	}
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	AddFlags(flags)
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	return Load(flags, strings.Fields(in.env))
}

func (in input) mustLoad(t *testing.T) Config {
	t.Helper()
	c, err := in.load(t)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func equal(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("\n got %+v\nwant %+v", got, want)
	}
}

func TestAStoreIsAllThatIsRequired(t *testing.T) {
	want := Default()
	want.Listen, want.Limits.RequestBytes = "127.0.0.1:6380", 513<<20
	want.Stores = []string{"redis://one:6379", "redis://[::1]:7002", "redis://127.0.0.1:7003"}
	equal(t, input{flags: "--store redis://One,redis://[::1]:7002/0 --store redis://:7003"}.mustLoad(t), want)
}

func TestEveryModeIsReadFromEverySource(t *testing.T) {
	for name, want := range map[string]Mode{"port": ModePort, "eiger": ModeEiger, "eiger-ps": ModeEigerPS, "simple": ModeSimple} {
		for _, in := range []input{
			{file: twoStores + "mode: " + name},
			{file: twoStores, env: "PORTSIDE_MODE=" + name},
			{flags: "--store scylla://db --mode " + name},
		} {
			equal(t, in.mustLoad(t).Mode, want)
		}
	}
}

func TestEveryKeyIsRead(t *testing.T) {
	got := input{file: `
mode: simple
stores:
  - redis://s:1
name: a
listen: :1
admin: 0.0.0.0:2
deployment: shop
lease: 5s
profiling: true
insecure_peers: yes
limits: {connections: 7, request_bytes: 1MiB, buffer_bytes: 2MiB}
timeout: 1s
drain_timeout: 2s
window: {max_age: 3s, max_bytes: 1.5 MiB, max_image_bytes: 2kb}
clock: {max_ahead: 4m, offset: -200ms}
log: {level: debug, format: json}
sidecars: [{name: a, peer: "p:3", owns: [0]}]
`}.mustLoad(t)
	equal(t, got, Config{
		Mode: ModeSimple, Stores: []string{"redis://s:1"}, Name: "a", Listen: "127.0.0.1:1", Admin: "0.0.0.0:2",
		Auth:       Credentials{User: "default"},
		Deployment: "shop", Lease: 5 * time.Second, Profiling: true, InsecurePeers: true,
		Limits:  Limits{Connections: 7, RequestBytes: 1 << 20, BufferBytes: 2 << 20},
		Timeout: time.Second, DrainTimeout: 2 * time.Second,
		Window:   Window{MaxAge: 3 * time.Second, MaxBytes: 3 << 19, MaxImageBytes: 2000},
		Clock:    Clock{MaxAhead: 4 * time.Minute, Offset: -200 * time.Millisecond},
		Log:      Log{Level: "debug", Format: "json"},
		Sidecars: []Sidecar{{Name: "a", Peer: "p:3", Owns: []int{0}}},
	})
}

func TestListenFollowsPrecedence(t *testing.T) {
	const shared = roster + "listen: :1\n"
	for want, in := range map[string]input{
		"127.0.0.1:6380": {file: roster, env: "PORTSIDE_LISTEN= PORTSIDE_PORT=tcp://x PORTSIDE_SERVICE_HOST=x"},
		"127.0.0.1:1":    {file: shared},
		"127.0.0.1:6382": {file: shared, env: "PORTSIDE_NAME=b"},
		"127.0.0.1:2":    {file: shared, env: "PORTSIDE_NAME=b PORTSIDE_LISTEN=:2"},
		"127.0.0.1:3":    {file: shared, env: "PORTSIDE_NAME=b PORTSIDE_LISTEN=:2", flags: "--listen :3"},
	} {
		equal(t, in.mustLoad(t).Listen, want)
	}
}

func TestShardsAreDealtInTurn(t *testing.T) {
	c := input{file: roster, flags: "--name a --store redis://x,redis://y,redis://z"}.mustLoad(t)
	equal(t, c.Admin, "127.0.0.1:9381")
	equal(t, [][]int{c.Sidecars[0].Owns, c.Sidecars[1].Owns}, [][]int{{0, 2}, {1}})
}

func TestResolveLeavesItsReceiverAlone(t *testing.T) {
	c := Default()
	c.Stores, c.Sidecars = []string{"redis://x"}, []Sidecar{{Name: "a", Peer: ":1"}}
	if _, err := c.Resolve(); err != nil {
		t.Fatal(err)
	}
	equal(t, c.Stores, []string{"redis://x"})
	equal(t, c.Sidecars, []Sidecar{{Name: "a", Peer: ":1"}})
}

func TestEncodingsReadAlike(t *testing.T) {
	wide := func(order binary.AppendByteOrder, text string) string {
		var data []byte
		for _, unit := range utf16.Encode([]rune(text)) {
			data = order.AppendUint16(data, unit)
		}
		return string(data)
	}
	for name, encode := range map[string]func(string) string{
		"BOM":               func(s string) string { return "\ufeff" + s },
		"CRLF":              func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"CR":                func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
		"UTF-16LE":          func(s string) string { return wide(binary.LittleEndian, "\ufeff"+s) },
		"UTF-16BE":          func(s string) string { return wide(binary.BigEndian, "\ufeff"+s) },
		"unmarked UTF-16LE": func(s string) string { return wide(binary.LittleEndian, s) },
		"unmarked UTF-16BE": func(s string) string { return wide(binary.BigEndian, s) },
	} {
		t.Run(name, func(t *testing.T) {
			equal(t, input{file: encode("# café\n" + roster)}.mustLoad(t), input{file: roster}.mustLoad(t))
			if _, err := (input{file: encode(roster + "mod: port\n")}).load(t); err == nil || !strings.HasPrefix(err.Error(), "p.yaml:5: ") {
				t.Errorf("a fault on line 5 gave %v", err)
			}
		})
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, s := range settings {
		row := "| `" + s.key + "` | `" + s.variable() + "` |"
		if s.flag != "" {
			row += " `--" + s.flag + "` |"
		}
		if !strings.Contains(string(page), row) {
			t.Errorf("docs/configuration.md has no row %s", row)
		}
	}
}

func FuzzFile(f *testing.F) {
	for _, seed := range []string{
		roster, "\xff\xfea\x00", "a: &x [*x]", "--- \n...\n---\n",
		twoStores + "window: {max_bytes: 1.5GiB, max_age: 1s}\nname: a\nsidecars: [{name: a, peer: '[::1]:1', owns: [1, 0]}]",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		l := newLoader()
		if l.applyFile("p.yaml", data) != nil {
			return
		}
		c, err := l.finish()
		if err != nil {
			return
		}
		again, err := c.Resolve()
		if err != nil {
			t.Fatal(err)
		}
		equal(t, again, c)
	})
}

func FuzzStore(f *testing.F) {
	for _, seed := range []string{"redis://a:1/0", "redis://[::1]", "redis://u:p@a", "redis://a?b=c", "rediss://:%2C@a?name=b&weight=2", "redis-cluster://a"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		store, err := parseOne(text)
		if err != nil {
			return
		}
		if again, err := parseOne(store); again != store {
			t.Errorf("%q gave %q, and that gave %q, %v", text, store, again, err)
		}
	})
}
