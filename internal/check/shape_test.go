package check

import (
	"strings"
	"sync/atomic"
	"testing"

	"github.com/alicebob/miniredis/v2"
	"github.com/alicebob/miniredis/v2/server"
	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/testserver"
)

func TestTypesPassOnOneStoreAndFailOnBareShards(t *testing.T) {
	a, b, c := testserver.Redis(t).Addr, testserver.Redis(t).Addr, testserver.Redis(t).Addr
	store := redis.NewClient(&redis.Options{Addr: a})
	defer store.Close()
	for dataType, pipeline := range map[Type]int{Hash: 1, List: 1, Mixed: 8} {
		t.Run(string(dataType), func(t *testing.T) {
			o := Options{Type: dataType, Pipeline: pipeline}
			wantPass(t, counted(o, a, a, a))
			if r := wantSoundBank(t, bankOn(o, a, a, a)); r.Errors > 0 {
				t.Error(report(t, r))
			}
			o.Bare = true
			wantAnomalies(t, counted(o, a, b, c))
			if r := mustRun(t, bankOn(o, a, b, c)); r.Bank.Torn == 0 || r.Bank.Discrepancies+r.Errors > 0 {
				t.Error(report(t, r))
			}
			if keys, err := store.Keys(t.Context(), "*").Result(); err != nil || len(keys) > 0 {
				t.Errorf("keys remain: %v (%v)", keys, err)
			}
		})
	}
}

func TestFewListsOutgrowABeforeImage(t *testing.T) {
	m := miniredis.RunT(t)
	intercept(m, func(peer *server.Peer, cmd string, _ ...string) bool {
		if cmd == "DEL" {
			peer.WriteInt(1)
		}
		return cmd == "DEL"
	})
	wantPass(t, counted(Options{Type: List, Keys: keysPerLongList}, m.Addr()))
	var long int
	for _, key := range m.Keys() {
		if list, _ := m.List(key); len(list) > 256 {
			long++
		}
	}
	if long != 1 || len(m.Keys()) != keysPerLongList {
		t.Errorf("%d of %d lists are long, want 1", long, len(m.Keys()))
	}
}

func TestRepeatedAppendIsFound(t *testing.T) {
	m := miniredis.RunT(t)
	var pushes atomic.Int64
	intercept(m, func(_ *server.Peer, cmd string, args ...string) bool {
		if cmd == "RPUSH" && pushes.Add(1) == 50 {
			if _, err := m.Push(args[0], args[1:]...); err != nil {
				t.Error(err)
			}
		}
		return false
	})
	if r := mustRun(t, counted(Options{Type: List, Clients: 1}, m.Addr())); !strings.Contains(r.Explanation, "twice") {
		t.Error(report(t, r))
	}
}

func TestCollectionsAreJudgedWhole(t *testing.T) {
	list := newListShape()
	for _, test := range []struct {
		shape shape
		reply any
		want  string
	}{
		{hashShape{}, nil, ""},
		{hashShape{}, map[any]any{}, ""},
		{hashShape{}, "v", "v"},
		{hashShape{}, []any{"copy", "v", "value", "v"}, "v"},
		{hashShape{}, map[any]any{"copy": "u", "value": "v"}, "(a hash of map[copy:u value:v])"},
		{hashShape{}, []any{"value"}, "error"},
		{list, []any{}, ""},
		{list, []any{"a", "-", "b", "c"}, "c"},
		{list, []any{"b", "c", "d"}, "d"},
		{list, []any{"a", "c"}, "(a list with c after a, where another read had b)"},
		{list, []any{"x", "b"}, "(a list with x before b, where another read had a)"},
		{list, []any{"d", "d"}, "(a list with d twice)"},
		{list, []any{int64(1)}, "error"},
		{list, nil, "error"},
	} {
		got, err := test.shape.value("k", test.reply)
		if err != nil {
			got = "error"
		}
		if got != test.want {
			t.Errorf("%v: got %q, want %q", test.reply, got, test.want)
		}
	}
}
