package redis

import (
	"bytes"
	"errors"
	"testing"
)

func preparedRecord() record {
	return record{
		state: statePrepared, stamp: 7, shards: []byte{0, 0, 2, 0}, keys: [][]byte{[]byte("k"), {}},
		parts: appendPart(nil, roleCommand, 2, []byte("*2\r\n$4\r\nINCR\r\n$1\r\nk\r\n")),
	}
}

func TestPreparedRecordThatCouldNeverBeAppliedIsMalformed(t *testing.T) {
	cutShort, noShards := preparedRecord(), preparedRecord()
	cutShort.parts, noShards.shards = cutShort.parts[:len(cutShort.parts)-1], nil
	for _, r := range []record{cutShort, noShards} {
		if _, err := decodeRecord(r.encode()); !errors.Is(err, errMalformedRecord) {
			t.Errorf("%+v gave %v", r, err)
		}
	}
}

func FuzzDecodeRecord(f *testing.F) {
	for _, r := range []record{preparedRecord(), {state: stateApplied, stamp: 9, shards: []byte{1, 0}}, {state: stateCancelled}} {
		b := r.encode()
		if _, err := decodeRecord(b); err != nil {
			f.Fatalf("%+v gave %v", r, err)
		}
		for n := range len(b) + 1 {
			f.Add(b[:n])
		}
	}
	f.Add([]byte("\x01P\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, b []byte) {
		r, err := decodeRecord(b)
		if err != nil {
			return
		}
		if again := r.encode(); !bytes.Equal(again, b) {
			t.Errorf("%q came back as %q", b, again)
		}
		op := r.piece(2)
		if list, err := shardsPart(&op); r.state == statePrepared && (err != nil || !bytes.Equal(list.command, r.shards)) {
			t.Errorf("the piece of %q has the shards %q, %v", b, list.command, err)
		}
	})
}
