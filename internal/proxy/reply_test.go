package proxy_test

import (
	"slices"
	"strconv"
	"strings"

	"github.com/portside-db/portside/internal/resp"
)

// value is a reply taken apart. The head is all of a scalar, or an aggregate's first line.
type value struct {
	head  string
	items []value
}

func parse(reply string) value {
	if !strings.ContainsAny(reply[:1], "*~%>") {
		return value{head: reply}
	}
	_, rest := resp.Header([]byte(reply))
	v := value{head: reply[:len(reply)-len(rest)]}
	for item, rest := resp.Cut(rest); len(item) > 0; item, rest = resp.Cut(rest) {
		v.items = append(v.items, parse(string(item)))
	}
	return v
}

func (v value) String() string {
	parts := []string{v.head}
	for _, item := range v.items {
		parts = append(parts, item.String())
	}
	return strings.Join(parts, "")
}

// text returns the contents of a scalar.
func (v value) text() string {
	if text, ok := resp.Bulk([]byte(v.head)); ok {
		return string(text)
	}
	return strings.TrimSpace(v.head[1:])
}

func (v value) texts() (all []string) {
	for _, item := range v.items {
		all = append(all, item.text())
	}
	return all
}

func (v value) isError() bool { return v.head[0] == '-' }

// sort orders the items in groups of the given size.
func (v *value) sort(size int) {
	groups := slices.Collect(slices.Chunk(v.items, size))
	slices.SortFunc(groups, func(a, b []value) int { return strings.Compare(value{items: a}.String(), value{items: b}.String()) })
	v.items = slices.Concat(groups...)
}

// mask keeps only the type of a value, and whether it is null or negative.
func (v *value) mask() {
	if len(v.items) == 0 && v.head[1] != '-' {
		v.head = v.head[:1] + "?"
	}
	for i := range v.items {
		v.items[i].mask()
	}
}

// maskFields masks the values of these fields, at any depth.
func (v *value) maskFields(names ...string) {
	for i := range v.items {
		if i%2 == 1 && slices.Contains(names, v.items[i-1].text()) {
			v.items[i].mask()
		}
		v.items[i].maskFields(names...)
	}
}

// maskDeliveries masks the times in the lists of pending entries of XINFO STREAM FULL.
func (v *value) maskDeliveries() {
	for i, item := range v.items {
		if i%2 == 1 && v.items[i-1].text() == "pending" {
			for _, entry := range item.items {
				entry.items[len(entry.items)-2].mask()
			}
		}
		item.maskDeliveries()
	}
}

// normalize removes from the reply to a command what Redis leaves open: the order
// of sets and hashes, random picks, times, memory, and the server's identity.
func (v *value) normalize(args []string) {
	if v.isError() || v.head == "+QUEUED\r\n" {
		return
	}
	switch strings.ToUpper(args[0]) {
	case "SMEMBERS", "SUNION", "SINTER", "SDIFF", "SPOP", "HKEYS", "HVALS", "KEYS":
		v.sort(1)
	case "GET":
		if text := v.text(); strings.HasPrefix(text, "HYLL") && len(text) >= 16 {
			v.head = bulk(text[:8] + text[16:]) // PFCOUNT caches its result here.
		}
	case "HGETALL":
		v.sort(2)
	case "SSCAN":
		v.items[1].sort(1)
	case "HSCAN", "ZSCAN":
		v.items[1].sort(2)
	case "SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER":
		count, _ := strconv.Atoi(args[min(2, len(args)-1)])
		switch {
		case count <= len(v.items):
			v.mask()
		case len(args) == 4 && len(v.items) > 0 && v.items[0].items == nil:
			v.sort(2)
		default:
			v.sort(1)
		}
	case "TTL", "PTTL", "MEMORY":
		v.mask()
	case "OBJECT":
		if strings.EqualFold(args[1], "IDLETIME") {
			v.mask()
		}
	case "DUMP":
		if !strings.HasPrefix(v.text(), "\x00") { // Other types than strings show their order in memory.
			v.mask()
		}
	case "XPENDING":
		if len(args) > 3 {
			for _, entry := range v.items {
				entry.items[2].mask()
			}
		}
	case "XINFO":
		v.maskFields("idle", "inactive", "seen-time", "active-time")
		v.maskDeliveries()
	case "HELLO":
		v.maskFields("version", "id")
	}
}
