package shards

import (
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/slot"
)

func FuzzSlotMapsStayWithinTheSlots(f *testing.F) {
	const node = "*2\r\n$0\r\n\r\n:7000\r\n"
	for _, seed := range []string{
		"*1\r\n*4\r\n:0\r\n:16383\r\n" + node + "*3\r\n$3\r\n::1\r\n:7001\r\n$2\r\nid\r\n",
		"*1\r\n*3\r\n:0\r\n:16384\r\n" + node, "*1\r\n*3\r\n:-1\r\n:5\r\n" + node, "*1\r\n*2\r\n:0\r\n:5\r\n", "*0\r\n",
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, reply []byte) {
		m, err := parseSlots(reply, "asked:1")
		if err != nil {
			return
		}
		if len(m.ranges) == 0 {
			t.Fatal("an empty map was accepted")
		}
		for _, r := range m.ranges {
			if r.first < 0 || r.last >= slot.Count || !slices.Contains(m.nodes, r.primary) || strings.HasPrefix(r.primary, ":") {
				t.Fatalf("%q has the range %+v and the nodes %q", reply, r, m.nodes)
			}
		}
	})
}

var redirections = map[string]string{
	"MOVED 1 host:7000": "host:7000", "ASK 1 :7001": "asked:7001", "MOVED 1 ::1:7000": "[::1]:7000",
	"MOVED 1 host": "", "MOVED 1": "", "ERR 1 host:7000": "", "TRYAGAIN": "",
}

func FuzzOnlyMovedAndAskRedirect(f *testing.F) {
	for cause := range redirections {
		f.Add(cause)
	}
	f.Fuzz(func(t *testing.T, cause string) {
		addr, ask := redirection([]byte(cause), "asked:1")
		code := "MOVED"
		if ask {
			code = "ASK"
		}
		if addr == "" && ask || addr != "" && (strings.Fields(cause)[0] != code || strings.HasPrefix(addr, ":")) {
			t.Fatalf("%q points to %q, and ask is %t", cause, addr, ask)
		}
	})
}
