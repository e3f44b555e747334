package cql

import (
	"bytes"
	"maps"
	"strings"
	"testing"
)

func TestNullEmptyAndUnsetStayApart(t *testing.T) {
	for _, c := range []struct {
		version byte
		in, out string
	}{
		{V4, "ffffffff", "ffffffff"},
		{V4, "00000000", "00000000"},
		{V4, "fffffffe", "fffffffe"},
		{V3, "fffffffe", "ffffffff"},
	} {
		r := Reader{Rest: wire(c.in)}
		if got := AppendValue(nil, r.value(c.version)); r.Err != nil || string(got) != string(wire(c.out)) {
			t.Errorf("v%d %s: got %x, %v", c.version, c.in, got, r.Err)
		}
	}
	if IsUnset(make([]byte, 0, 1)) {
		t.Error("an empty value is unset")
	}
}

func TestTextMap(t *testing.T) {
	r := Reader{Rest: wire("0002 0001 'a' 0001 'b' 0001 'c' 0000")}
	if got := r.TextMap(); r.Err != nil || !maps.Equal(got, map[string]string{"a": "b", "c": ""}) {
		t.Errorf("got %v, %v", got, r.Err)
	}
}

func TestOverlongTextIsCut(t *testing.T) {
	r := Reader{Rest: AppendText(nil, strings.Repeat("x", 70000))}
	if got := r.Text(); len(got) != 65535 || len(r.Rest) != 0 {
		t.Errorf("read %d bytes and left %d", len(got), len(r.Rest))
	}
}

func FuzzPayloadValue(f *testing.F) {
	f.Add([]byte{}, "traceparent", []byte("00-1"))
	f.Add([]byte{0xff, 0xff, 0, 1}, "", []byte{})
	f.Add([]byte{0, 1, 0, 1, 'k', 0x7f, 0xff, 0xff, 0xff}, "k", []byte("v"))
	f.Fuzz(func(t *testing.T, junk []byte, key string, value []byte) {
		if got := PayloadValue(junk, key); !bytes.Contains(junk, got) {
			t.Errorf("%q is not in %q", got, junk)
		}
		key = key[:min(len(key), 1000)]
		payload := AppendValue(AppendText(AppendShort(nil, 2), key+"x"), junk)
		payload = AppendValue(AppendText(payload, key), value)
		if got := PayloadValue(payload, key); !bytes.Equal(got, value) {
			t.Errorf("%q has %q, want %q", key, got, value)
		}
		if got := PayloadValue(payload, key+"y"); got != nil {
			t.Errorf("an absent key has %q", got)
		}
		if got := PayloadValue(payload[:len(payload)-1], key); len(got) > 0 {
			t.Errorf("a cut payload gave %q", got)
		}
	})
}
