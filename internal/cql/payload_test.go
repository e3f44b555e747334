package cql

import (
	"bytes"
	"testing"
)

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
