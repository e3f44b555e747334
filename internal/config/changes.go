package config

import (
	"reflect"
	"slices"
)

// Changes lists the keys whose values differ between two resolved configurations. A
// changed password_file shows as its password. The roster is "sidecars" for its
// names and shards, and "sidecars.peer" for the addresses of those that are in both.
func Changes(before, after Config) (keys []string) {
	was, is := draftOf(before), draftOf(after)
	for _, s := range settings {
		if !reflect.DeepEqual(s.field(was), s.field(is)) {
			keys = append(keys, s.key)
		}
	}
	if !slices.EqualFunc(before.Sidecars, after.Sidecars, func(a, b Sidecar) bool {
		return a.Name == b.Name && slices.Equal(slices.Sorted(slices.Values(a.Owns)), slices.Sorted(slices.Values(b.Owns)))
	}) {
		keys = append(keys, "sidecars")
	}
	if slices.ContainsFunc(before.Sidecars, func(a Sidecar) bool {
		return slices.ContainsFunc(after.Sidecars, func(b Sidecar) bool { return a.Name == b.Name && a.Peer != b.Peer })
	}) {
		keys = append(keys, "sidecars.peer")
	}
	return keys
}

func draftOf(c Config) *draft {
	d := &draft{Config: c}
	if c.Ketama != nil {
		d.placement, d.ketama = "ketama", *c.Ketama
	}
	return d
}
