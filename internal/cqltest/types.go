package cqltest

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/cql"
)

// CreatePair defines the user type that KeyTypes mentions.
const CreatePair = "CREATE TYPE pair (a int, b text)"

// Type is a CQL type that can make values.
type Type struct {
	// Name is the type without its parameters, and Spelling all of it.
	Name, Spelling string
	parts          []Type
}

// Native returns the native type of that name.
func Native(name string) Type { return Type{Name: name, Spelling: name} }

// Generic returns a list, set, map or tuple that is not frozen.
func Generic(name string, parts ...Type) Type {
	var spellings []string
	for _, p := range parts {
		spellings = append(spellings, p.Spelling)
	}
	return Type{name, name + "<" + strings.Join(spellings, ", ") + ">", parts}
}

func frozen(t Type) Type {
	t.Spelling = "frozen<" + t.Spelling + ">"
	return t
}

// Pair returns the user type of CreatePair, not frozen.
func Pair() Type { return Type{"pair", "pair", []Type{Native("int"), Native("text")}} }

// KeyTypes returns every native that a key can have, and compound types of each form.
func KeyTypes() []Type {
	var types []Type
	for name := range strings.FieldsSeq("ascii text blob boolean tinyint smallint int bigint varint decimal float double " +
		"timestamp date time uuid timeuuid inet") {
		types = append(types, Native(name))
	}
	integer, text := Native("int"), Native("text")
	for _, t := range []Type{
		Generic("list", integer), Generic("set", text), Generic("set", integer), Generic("set", Native("uuid")),
		Generic("map", integer, text), Generic("map", text, frozen(Generic("list", Native("varint")))),
		Generic("tuple", integer, text, Native("double")), Pair(), Generic("set", frozen(Pair())),
		Generic("list", frozen(Generic("tuple", Native("boolean"), Native("timestamp")))),
	} {
		types = append(types, frozen(t))
	}
	return append(types, Type{"vector", "vector<float, 2>", []Type{Native("float")}}, Type{"vector", "vector<text, 2>", []Type{text}})
}

// Random returns a value that is not null. Its sets and maps are in no order.
func (t Type) Random(r *rand.Rand) Value {
	switch t.Name {
	case "list", "set", "map":
		return t.randomCollection(r)
	case "tuple", "pair":
		return t.randomFields(r)
	case "vector":
		var s sequence
		for range 2 {
			v := t.parts[0].Random(r)
			if t.parts[0].Name == "text" {
				s.bytes = append(s.bytes, byte(len(v.Bytes)))
			}
			s.literals, s.json, s.bytes = append(s.literals, v.Literal), append(s.json, v.JSON), append(s.bytes, v.Bytes...)
		}
		return s.within("[]", "[]")
	}
	return randomNative(r, t.Name)
}

type sequence struct {
	literals, json []string
	bytes          []byte
}

// add appends v, after the label's spellings if it has any.
func (s *sequence) add(label, v Value) {
	s.literals, s.json = append(s.literals, label.Literal+v.Literal), append(s.json, label.JSON+v.JSON)
	s.bytes = cql.AppendValue(append(s.bytes, label.Bytes...), v.Bytes)
}

func (s *sequence) within(literal, json string) Value {
	return Value{literal[:1] + strings.Join(s.literals, ", ") + literal[1:], json[:1] + strings.Join(s.json, ",") + json[1:], s.bytes}
}

func (t Type) randomCollection(r *rand.Rand) Value {
	var (
		s    sequence
		keys [][]byte
	)
	for range r.IntN(4) {
		v := t.parts[0].Random(r)
		if t.Name != "map" {
			s.add(Value{}, v)
		} else if !slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Equal(key, v.Bytes) }) {
			keys = append(keys, v.Bytes)
			if v.JSON[0] != '"' {
				v.JSON = jsonString(v.JSON)
			}
			s.add(Value{v.Literal + ": ", v.JSON + ":", cql.AppendValue(nil, v.Bytes)}, t.parts[1].Random(r))
		}
	}
	s.bytes = append(cql.AppendInt(nil, len(s.json)), s.bytes...)
	return s.within(cmp.Or(map[string]string{"list": "[]"}[t.Name], "{}"), cmp.Or(map[string]string{"map": "{}"}[t.Name], "[]"))
}

func (t Type) randomFields(r *rand.Rand) Value {
	var s sequence
	for i, part := range t.parts {
		if t.Name == "tuple" {
			s.add(Value{}, part.Random(r))
			continue
		}
		field, v := string(rune('a'+i)), part.Random(r)
		if r.IntN(5) == 0 {
			v = Value{Literal: "null", JSON: "null"}
		}
		s.add(Value{Literal: field + ": ", JSON: jsonString(field) + ":"}, v)
	}
	if t.Name == "tuple" {
		return s.within("()", "[]")
	}
	return s.within("{}", "{}")
}
