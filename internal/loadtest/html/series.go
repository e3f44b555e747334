package html

import (
	"maps"
	"slices"

	"github.com/portside-db/portside/internal/loadtest/result"
)

// A style tells a series apart by shape and dashes, as well as by the colour of its class.
type style struct {
	Class, Shape, Dashes string
	// kind has first claim to the style, so that it looks the same in every chart.
	kind string
}

var styles = []style{
	{"s0", "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "none", "port"},
	{"s1", "M-4.5-4.5h9v9h-9z", "6 3", "simple"},
	{"s2", "M0-5L5 4H-5z", "2 3", "bare"},
	{"s3", "M0-6L6 0L0 6L-6 0z", "9 3 2 3", "eiger"},
	{"s4", "M-4-4L4 4M4-4L-4 4", "12 4", "eiger-ps"},
	{"s5", "M0 5L5-4H-5z", "1 5", "optimistic"},
}

// A group is the targets that share a chart: no more than there are styles.
type group struct {
	name    string
	members []member
}

type member struct {
	result.Target
	style style
}

func groupTargets(targets []result.Target) []group {
	if len(targets) <= len(styles) {
		return []group{{"", styled(targets)}}
	}
	bySidecars := map[int][]result.Target{}
	for _, t := range targets {
		bySidecars[t.Sidecars] = append(bySidecars[t.Sidecars], t)
	}
	// Where there is room, the targets without Portside go in every chart, as its reference.
	reference := bySidecars[0]
	room := true
	for n, own := range bySidecars {
		room = room && (n == 0 || len(reference)+len(own) <= len(styles))
	}
	if room && len(bySidecars) > 1 {
		delete(bySidecars, 0)
		for n, own := range bySidecars {
			bySidecars[n] = slices.Concat(reference, own)
		}
	}
	var groups []group
	for _, n := range slices.Sorted(maps.Keys(bySidecars)) {
		name := counted(n, "sidecar")
		if n == 0 {
			name = "without Portside"
		}
		for chunk := range slices.Chunk(bySidecars[n], len(styles)) {
			groups = append(groups, group{name, styled(chunk)})
		}
	}
	return groups
}

func styled(targets []result.Target) []member {
	free := slices.Clone(styles)
	members := make([]member, len(targets))
	for i, t := range targets {
		members[i].Target = t
		if j := slices.IndexFunc(free, func(s style) bool { return s.kind == t.Kind }); j >= 0 {
			members[i].style = free[j]
			free = slices.Delete(free, j, j+1)
		}
	}
	for i := range members {
		if members[i].style == (style{}) {
			members[i].style, free = free[0], free[1:]
		}
	}
	return members
}
