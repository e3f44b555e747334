// Package cqltype turns CQL terms into the bytes that a store uses as keys, and
// orders those as the store does. It returns an error wherever only the store
// knows the bytes, or ScyllaDB and Cassandra may disagree on them.
//
// Start at [Parse], then [Type.Eval] and [Type.Compare].
package cqltype

import (
	"slices"
	"strconv"
	"strings"
)

type kind uint8

const (
	opaque kind = iota
	ascii
	text
	blob
	boolean
	tinyint
	smallint
	integer
	bigint
	varint
	decimal
	float
	double
	timestamp
	date
	timeOfDay
	uuid
	timeuuid
	inet

	list
	set
	mapping
	tuple
	record
	vector
)

// A duration is opaque, as it cannot be part of a key.
var natives = map[string]kind{
	"ascii": ascii, "text": text, "varchar": text, "blob": blob, "boolean": boolean,
	"tinyint": tinyint, "smallint": smallint, "int": integer, "bigint": bigint, "counter": bigint,
	"varint": varint, "decimal": decimal, "float": float, "double": double,
	"timestamp": timestamp, "date": date, "time": timeOfDay,
	"uuid": uuid, "timeuuid": timeuuid, "inet": inet, "duration": opaque,
}

// widths holds the length of the natives that have only one.
var widths = [vector + 1]int{
	boolean: 1, tinyint: 1, smallint: 2, integer: 4, bigint: 8, float: 4, double: 8,
	timestamp: 8, date: 4, timeOfDay: 8, uuid: 16, timeuuid: 16,
}

// maxTypeNodes bounds a type once its user types are expanded, and so its depth.
const maxTypeNodes = 4096

// Type is a CQL type. It never changes.
type Type struct {
	kind       kind
	name       string
	multiCell  bool
	children   []*Type
	fields     []string
	dimension  int
	descending bool
}

// UserType is a row of system_schema.types.
type UserType struct{ Fields, Types []string }

// Parse reads a type as system_schema.columns spells it. A type that it does not
// know is opaque: none of its values can be evaluated.
func Parse(spelling string, userTypes map[string]UserType) *Type {
	p := typeParser{userTypes: userTypes}
	return p.parse(spelling, false)
}

// TupleOf returns the tuple of the given types.
func TupleOf(types ...*Type) *Type {
	return &Type{kind: tuple, name: "tuple", children: slices.Clone(types)}
}

// ListOf returns the frozen list of t.
func ListOf(t *Type) *Type { return &Type{kind: list, name: "list", children: []*Type{t}} }

// Descending returns t for evaluating the values of a descending clustering column.
// There only ScyllaDB sorts a bound set or map. It does not reverse Compare.
func (t *Type) Descending() *Type {
	if t.kind != set && t.kind != mapping {
		return t
	}
	reversed := *t
	reversed.descending = true
	return &reversed
}

// Name returns the type's name without its parameters. That of varchar is "text".
func (t *Type) Name() string { return t.name }

// MultiCell reports whether t is a collection or user type that is not frozen.
func (t *Type) MultiCell() bool { return t.multiCell }

// Ordered reports whether Compare is known to match the store.
func (t *Type) Ordered() bool {
	return t.kind != opaque && !slices.ContainsFunc(t.children, func(c *Type) bool { return !c.Ordered() })
}

// child returns the type of the i-th part of a value. A map has keys and values in turn.
func (t *Type) child(i int) *Type { return t.children[i%len(t.children)] }

func (t *Type) isCollection() bool { return t.kind == list || t.kind == set || t.kind == mapping }

// spelledAs reports whether hint, parsed without user types, names t.
func (t *Type) spelledAs(hint *Type) bool {
	if t.kind == record {
		return hint.kind == opaque && hint.name == t.name
	}
	return t.kind == hint.kind && t.name == hint.name && t.dimension == hint.dimension &&
		slices.EqualFunc(t.children, hint.children, (*Type).spelledAs)
}

type typeParser struct {
	userTypes map[string]UserType
	nodes     int
}

func (p *typeParser) parse(spelling string, frozen bool) *Type {
	spelling = strings.TrimSpace(spelling)
	unknown := &Type{name: spelling}
	if p.nodes++; p.nodes > maxTypeNodes {
		return unknown
	}
	if len(spelling) > 1 && spelling[0] == '"' && strings.HasSuffix(spelling, `"`) {
		return p.userType(strings.ReplaceAll(spelling[1:len(spelling)-1], `""`, `"`), frozen)
	}
	name, rest, generic := strings.Cut(spelling, "<")
	name = strings.ToLower(strings.TrimSpace(name))
	if !generic {
		k, native := natives[name]
		if !native {
			// ScyllaDB may leave a user type's name unquoted.
			if _, exact := p.userTypes[spelling]; exact {
				name = spelling
			}
			return p.userType(name, frozen)
		}
		if k == text {
			name = "text"
		}
		return &Type{kind: k, name: name}
	}
	rest, closed := strings.CutSuffix(rest, ">")
	switch args := splitArguments(rest); {
	case !closed:
	case name == "frozen" && len(args) == 1:
		return p.parse(args[0], true)
	case name == "list" && len(args) == 1:
		return p.compound(list, name, args, !frozen)
	case name == "set" && len(args) == 1:
		return p.compound(set, name, args, !frozen)
	case name == "map" && len(args) == 2:
		return p.compound(mapping, name, args, !frozen)
	case name == "tuple":
		return p.compound(tuple, name, args, false)
	case name == "vector" && len(args) == 2:
		return p.vector(args[0], args[1])
	}
	return unknown
}

func (p *typeParser) compound(k kind, name string, children []string, multiCell bool) *Type {
	t := &Type{kind: k, name: name, multiCell: multiCell}
	for _, child := range children {
		t.children = append(t.children, p.parse(child, true))
	}
	return t
}

func (p *typeParser) userType(name string, frozen bool) *Type {
	u := p.userTypes[name]
	if len(u.Fields) == 0 || len(u.Fields) != len(u.Types) {
		// It may be a user type that is missing, so assume the weaker property.
		return &Type{name: name, multiCell: !frozen && !strings.HasPrefix(name, "'")}
	}
	t := p.compound(record, name, u.Types, !frozen)
	t.fields = slices.Clone(u.Fields)
	return t
}

func (p *typeParser) vector(element, dimension string) *Type {
	t := p.compound(vector, "vector", []string{element}, false)
	n, err := strconv.ParseUint(strings.TrimSpace(dimension), 10, 16)
	switch k := t.children[0].kind; {
	case err != nil, n == 0, k == vector, k == tinyint, k == smallint, k == date, k == timeOfDay:
		// Implementations disagree on whether these elements are preceded by a length.
		return &Type{name: t.name}
	}
	t.dimension = int(n)
	return t
}

func splitArguments(s string) []string {
	var (
		args         []string
		depth, start int
		quote        byte
	)
	for i := range len(s) {
		switch c := s[i]; {
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '"' || c == '\'':
			quote = c
		case c == '<':
			depth++
		case c == '>':
			depth--
		case c == ',' && depth == 0:
			args, start = append(args, s[start:i]), i+1
		}
	}
	return append(args, s[start:])
}
