package scylla

import (
	"errors"
	"slices"
)

// maxSearchedNames is how many names of markers are searched one by one, which needs no allocation.
const maxSearchedNames = 64

var errUnbound = errors.New("the values do not fit the markers")

// bind returns a value for each marker.
func (p *parsed) bind(values [][]byte, names []string) ([][]byte, error) {
	markers := p.stmt.Markers
	if names == nil && len(values) == len(markers) {
		return values, nil
	}
	var places map[string]int
	if len(markers)+len(names) > maxSearchedNames {
		places = map[string]int{}
		for at, name := range slices.Backward(names) {
			places[name] = at
		}
	}
	find := func(name string) int {
		if places == nil {
			return slices.Index(names, name)
		}
		if at, ok := places[name]; ok {
			return at
		}
		return -1
	}
	if names == nil {
		// ScyllaDB gives a name one value, however often it is used.
		for _, m := range markers {
			isNew := find(m.Name) < 0
			if isNew && places != nil {
				places[m.Name] = len(names)
			}
			if isNew || m.Name == "" {
				names = append(names, m.Name)
			}
		}
	}
	if len(names) != len(values) {
		return nil, errUnbound
	}
	bound, nextUnnamed := make([][]byte, len(markers)), 0
	for i, m := range markers {
		at := find(m.Name)
		if m.Name == "" && at >= 0 {
			at = nextUnnamed + slices.Index(names[nextUnnamed:], "")
			if at < nextUnnamed {
				return nil, errUnbound
			}
			nextUnnamed = at + 1
		}
		if at < 0 {
			return nil, errUnbound
		}
		bound[i] = values[at]
	}
	return bound, nil
}
