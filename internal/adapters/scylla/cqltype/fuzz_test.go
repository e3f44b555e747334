package cqltype

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/portside-db/portside/internal/cqltest"
)

func FuzzEvalGivesValidValues(f *testing.F) {
	for _, c := range spellings {
		for _, s := range splitSpellings(f, c.known+" | "+c.unknown) {
			f.Add(c.typ, s.text, bytes.Join(s.bound, nil))
		}
	}
	f.Fuzz(func(t *testing.T, spelling, text string, bound []byte) {
		typ := Parse(spelling, userTypes)
		if value, err := (spelled{text, [][]byte{bound}}).eval(typ); err == nil && typ.validate(value) != nil {
			t.Errorf("%x is not valid", value)
		}
	})
}

func FuzzFromJSONGivesNormalValues(f *testing.F) {
	r := rand.New(rand.NewPCG(3, 3))
	for _, typ := range cqltest.KeyTypes() {
		f.Add(typ.Spelling, []byte(typ.Random(r).JSON))
	}
	f.Fuzz(func(t *testing.T, spelling string, raw []byte) {
		typ := Parse(spelling, userTypes)
		value, err := typ.FromJSON(raw)
		if err != nil {
			return
		}
		if again, err := typ.normalize(value); err != nil || !bytes.Equal(again, value) {
			t.Errorf("%x becomes %x, %v when it is bound", value, again, err)
		}
	})
}

func FuzzCompareIsAnOrder(f *testing.F) {
	r := rand.New(rand.NewPCG(4, 4))
	for _, typ := range cqltest.KeyTypes() {
		f.Add(typ.Spelling, typ.Random(r).Bytes, typ.Random(r).Bytes, typ.Random(r).Bytes)
	}
	f.Fuzz(func(t *testing.T, spelling string, a, b, c []byte) {
		typ := Parse(spelling, userTypes)
		if typ.Compare(a, a) != 0 || typ.Compare(a, b) != -typ.Compare(b, a) {
			t.Error("not antisymmetric")
		}
		valid := typ.validate(a) == nil && typ.validate(b) == nil && typ.validate(c) == nil
		if valid && typ.Compare(a, b) <= 0 && typ.Compare(b, c) <= 0 && typ.Compare(a, c) > 0 {
			t.Error("not transitive")
		}
	})
}
