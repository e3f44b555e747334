package cql

import (
	"bytes"
	"reflect"
	"testing"
)

const decorated = "84 0e 0005 08 00000025 '0123456789abcdef' 0001 0001 'w' 0001 0001 'p' 00000003 'abc' 00000001"

func TestResponseRoundTrips(t *testing.T) {
	frame := wire(decorated)
	h, body := cut(t, frame)
	got, err := ParseResponse(h, body)
	want := Response{OpResult, []byte("0123456789abcdef"), []string{"w"}, wire("0001 0001 'p' 00000003 'abc'"), wire("00000001")}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
	if _, _, failed := got.Failure(); failed || got.Kind() != KindVoid {
		t.Errorf("failed %t, kind %d", failed, got.Kind())
	}
	if again := got.AppendFrame(nil, V4, 5); !bytes.Equal(again, frame) {
		t.Errorf("wrote %x", again)
	}
	for size := range len(body) - len(want.Body) {
		if _, err := ParseResponse(h, body[:size]); err == nil {
			t.Errorf("parsed from %d bytes", size)
		}
	}
}

func TestUnpreparedEndsWithTheID(t *testing.T) {
	resp := Unprepared([]byte("id"))
	code, message, failed := resp.Failure()
	if !failed || code != 0x2500 || resp.Kind() != 0 || !bytes.Equal(resp.Body[6+len(message):], wire("0002 'id'")) {
		t.Errorf("got %x", resp.Body)
	}
}

func FuzzResponse(f *testing.F) {
	f.Add(byte(FlagTracing|FlagWarnings|FlagPayload), wire(decorated)[HeaderBytes:])
	f.Fuzz(func(t *testing.T, flags byte, body []byte) {
		h := Header{Version: V4, Response: true, Flags: flags & (FlagTracing | FlagWarnings | FlagPayload), Opcode: OpResult}
		resp, err := ParseResponse(h, body)
		if err == nil && !bytes.Equal(resp.AppendFrame(nil, V4, 0), AppendFrame(nil, h, body)) {
			t.Errorf("%+v is not the response that was read", resp)
		}
	})
}

func TestCutPrepared(t *testing.T) {
	if id, metadata, err := CutPrepared(wire("00000004 0002 'id' 'rest'")); string(id) != "id" || string(metadata) != "rest" || err != nil {
		t.Errorf("got %q, %q, %v", id, metadata, err)
	}
	for _, body := range []string{"00000002 0002 'id'", "00000004 0003 'id'"} {
		if _, _, err := CutPrepared(wire(body)); err == nil {
			t.Errorf("%s: parsed", body)
		}
	}
}
