package redis

import (
	"reflect"
	"testing"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
)

// Shards hold records like these from released versions, so they must not be edited.
const (
	stampAndShardsV1 = "\x01\x02\x03\x04\x05\x06\x07\x00" + "\x02\x00" + "\x00\x00\x02\x01"
	commandV1        = "*2\r\n$4\r\nINCR\r\n$1\r\nk\r\n"
	partV1           = "\x30" + "\x02\x01" + "\x00\x00\x00\x00" + "\x15\x00\x00\x00" + commandV1

	preparedV1  = "\x01P" + stampAndShardsV1 + "\x02\x00\x00\x00" + "\x01\x00\x00\x00k" + "\x00\x00\x00\x00" + partV1
	appliedV1   = "\x01A" + stampAndShardsV1
	cancelledV1 = "\x01C" + "\x00\x00\x00\x00\x00\x00\x00\x00" + "\x00\x00"
	fieldV1     = "\x01\x00\x00\x00\x00\x00\x00\x02" + "\x03\x00\x00\x00\x00\x00\x00\x00"
)

func TestRecordsOfVersion1(t *testing.T) {
	const stamp = 0x07060504030201
	shards := []byte{0, 0, 2, 1}
	for stored, want := range map[string]record{
		preparedV1:  {state: statePrepared, stamp: stamp, shards: shards, keys: [][]byte{[]byte("k"), {}}, parts: []byte(partV1)},
		appliedV1:   {state: stateApplied, stamp: stamp, shards: shards},
		cancelledV1: {state: stateCancelled, shards: []byte{}},
	} {
		if got, err := decodeRecord([]byte(stored)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gave %+v, %v\nwant %+v", stored, got, err, want)
		}
		if written := want.encode(); string(written) != stored {
			t.Errorf("%+v is written as %q, want %q", want, written, stored)
		}
	}
	if got := listShards(shards); !reflect.DeepEqual(got, []int{0, 258}) {
		t.Errorf("the shards are %v", got)
	}
}

// Parts are in records, and in the ops that cross the peer link.
func TestPartsOfVersion1(t *testing.T) {
	for first, want := range map[string]part{
		"\x00": {role: roleCommand}, "\x01": {role: roleMustBeZero}, "\x02": {role: roleMustBeOne},
		"\x03": {role: roleShards}, "\x04": {role: roleRecovered},
		"\x08": {flags: inRESP2}, "\x10": {flags: inRESP3}, "\x20": {flags: inBlock}, "\x40": {flags: onStrings}, "\x80": {flags: withOwnKeys},
	} {
		want.shard, want.keyCount, want.command = 258, 1, []byte(commandV1)
		body := first + "\x02\x01" + "\x01\x00\x00\x00" + "\x15\x00\x00\x00" + commandV1
		got, err := appendParts(nil, &protocol.Op{Keys: [][]byte{[]byte("k")}, Body: []byte(body)}, anyRole)
		if err != nil || !reflect.DeepEqual(got, []part{want}) {
			t.Errorf("%q gave %+v, %v\nwant %+v", body, got, err, want)
		}
	}
}

func TestRecordsOfVersion1AreLookedForWhereTheyWerePut(t *testing.T) {
	id := eiger.TxnID{Front: 2<<56 + 1, Seq: 3}
	for deployment, field := range map[string]string{"default": fieldV1, "shop": fieldV1 + "shop"} {
		s := &Store{cfg: StoreConfig{Deployment: deployment}}
		if got := s.fieldOf(id); got != field || idOf(field) != id {
			t.Errorf("in deployment %s the field is %q, want %q, which names %+v", deployment, got, field, idOf(field))
		}
	}
	standalone, cluster := &Layout{}, &Layout{Cluster: true}
	for _, key := range []struct{ got, want string }{
		{standalone.ownKey(ledgerKey, 1), "__portside:transactions"},
		{standalone.ownKey(registersKey, 1), "__portside:registers"},
		{cluster.ownKey(ledgerKey, 1024), "__portside:transactions:{22069}"},
		{cluster.ownKey(registersKey, 0), "__portside:registers:{3560}"},
	} {
		if key.got != key.want {
			t.Errorf("the key %s has become %s", key.want, key.got)
		}
	}
}
