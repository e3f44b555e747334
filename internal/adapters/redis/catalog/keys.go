package catalog

import (
	"bytes"
	"slices"
	"strconv"

	"github.com/portside-db/portside/internal/resp"
)

// Key is an argument that names a key.
type Key struct {
	Arg      int
	ReadOnly bool
}

// keySpec is a key specification of Redis 7.
type keySpec struct {
	readOnly bool
	// The search begins at index; or, with a keyword, after that, which is looked for from index on.
	index   int
	keyword []byte
	// Keys come every step arguments. Unless they are counted, they end last
	// arguments on; or, if that is negative, so far from the end, or after the
	// limit-th part of what is left.
	step, last, limit int
	// If they are counted, their number and the first are so many arguments on.
	counted        bool
	countAt, first int
}

func (c *Command) addSpec(fields map[string][]byte) {
	flags := texts(fields["flags"])
	if slices.Contains(flags, "not_key") {
		return
	}
	begin, find := pairs(fields["begin_search"]), pairs(fields["find_keys"])
	from, how := pairs(begin["spec"]), pairs(find["spec"])
	s := keySpec{
		readOnly: slices.Contains(flags, "RO"), index: number(from["index"]) + number(from["startfrom"]),
		step: number(how["keystep"]), last: number(how["lastkey"]), limit: number(how["limit"]),
		counted: resp.Text(find["type"]) == "keynum", countAt: number(how["keynumidx"]), first: number(how["firstkey"]),
	}
	if resp.Text(begin["type"]) == "keyword" {
		s.keyword = []byte(resp.Text(from["keyword"]))
	}
	if slices.Contains(flags, "incomplete") || s.index < 1 || s.step < 1 || s.countAt < 0 || s.first < 0 {
		c.Opaque = true
		return
	}
	c.specs = append(c.specs, s)
}

// AppendKeys appends the keys among args. Of a malformed command it appends some.
func (c *Command) AppendKeys(dst []Key, args [][]byte) []Key {
	for _, s := range c.specs {
		if s.keyword == nil {
			dst = s.appendFrom(dst, args, s.index, c.ReadOnly)
			continue
		}
		from := s.index
		if c.readsStreams() {
			from = 1 // The specification takes GROUP to be the first option, which it need not be.
		}
		for i := from; i < len(args)-1; i += 1 + c.valuesOf(args[i]) {
			if !IsWord(args[i], string(s.keyword)) {
				continue
			}
			// Of an option that is given twice, such as STORE, the store takes the last.
			if dst = s.appendFrom(dst, args, i+1, c.ReadOnly); s.counted || s.last != 0 {
				break
			}
		}
	}
	return dst
}

func (c *Command) readsStreams() bool { return c.Name == "xread" || c.Name == "xreadgroup" }

// valuesOf counts the arguments that follow an option, and that are no keywords however they are spelt.
func (c *Command) valuesOf(option []byte) int {
	switch {
	case c.readsStreams() && IsWord(option, "group"):
		return 2
	case c.readsStreams() && (IsWord(option, "count") || IsWord(option, "block")),
		slices.ContainsFunc(c.specs, func(s keySpec) bool { return s.keyword != nil && IsWord(option, string(s.keyword)) }):
		return 1
	}
	return 0
}

// IsWord compares as Redis does, which ignores case and stops at a NUL.
func IsWord(arg []byte, word string) bool {
	return len(arg) >= len(word) && bytes.EqualFold(arg[:len(word)], []byte(word)) && (len(arg) == len(word) || arg[len(word)] == 0)
}

// Miscounts reports whether args give a number of keys that is malformed.
func (c *Command) Miscounts(args [][]byte) bool {
	return slices.ContainsFunc(c.specs, func(s keySpec) bool {
		at := s.index + s.countAt
		if !s.counted || s.keyword != nil || at >= len(args) {
			return false
		}
		_, ok := keyCount(args[at])
		return !ok
	})
}

func keyCount(arg []byte) (int, bool) {
	n, err := strconv.ParseInt(string(arg), 10, 32)
	return int(n), err == nil && strconv.Itoa(int(n)) == string(arg)
}

func (s *keySpec) appendFrom(dst []Key, args [][]byte, first int, readOnly bool) []Key {
	if first < 1 || s.step < 1 || first+s.countAt >= len(args) {
		return dst
	}
	last := first + s.last
	switch {
	case s.counted:
		n, ok := keyCount(args[first+s.countAt])
		if first += s.first; !ok || n < 0 || n > len(args) || first+(n-1)*s.step >= len(args) {
			return dst
		}
		last = first + (n-1)*s.step
	case s.last < 0 && s.limit > 1:
		last = first + (len(args)-first)/s.limit + s.last
	case s.last < 0:
		last = len(args) + s.last
	}
	for i := first; i <= last && i < len(args); i += s.step {
		dst = append(dst, Key{Arg: i, ReadOnly: readOnly || s.readOnly})
	}
	return dst
}
