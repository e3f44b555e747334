package redis

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// ledgerKey is the hash in which a shard keeps a record for each transaction that
// is under way, by its id. With none, Redis removes the hash. On a cluster each slot has its own.
const ledgerKey = reservedPrefix + "transactions"

// A record, with numbers little-endian, is:
//
//	version (1 byte), state (1), stamp (8), number of shards (2), the shards (2 each)
//
// A prepared one goes on with the shard's piece, in the format of an op's body:
//
//	number of keys (4), each key's length (4) and bytes, the parts
const (
	recordVersion     = 1
	recordHeaderBytes = 12
	idBytes           = 16
)

const (
	// statePrepared has the lowest stamp at which the piece may run.
	statePrepared = 'P'
	// stateApplied has the commit stamp.
	stateApplied = 'A'
	// stateCancelled keeps a late piece from being prepared.
	stateCancelled = 'C'
)

type record struct {
	state byte
	stamp versionclock.Stamp
	// shards are those of the transaction, two bytes each. If there are many, only the
	// first one's record has them all, and each other's has the first and itself.
	shards []byte
	keys   [][]byte
	parts  []byte
}

var errMalformedRecord = errors.New("a record in " + ledgerKey + " is malformed")

func (r *record) encode() []byte {
	b := binary.LittleEndian.AppendUint64([]byte{recordVersion, r.state}, uint64(r.stamp))
	b = append(binary.LittleEndian.AppendUint16(b, uint16(len(r.shards)/2)), r.shards...)
	if r.state != statePrepared {
		return b
	}
	b = binary.LittleEndian.AppendUint32(b, uint32(len(r.keys)))
	for _, key := range r.keys {
		b = append(binary.LittleEndian.AppendUint32(b, uint32(len(key))), key...)
	}
	return append(b, r.parts...)
}

func decodeRecord(b []byte) (record, error) {
	if len(b) > 0 && b[0] != recordVersion {
		return record{}, fmt.Errorf("a record in %s has format version %d, and this Portside reads version %d", ledgerKey, b[0], recordVersion)
	}
	ok := true
	take := func(n int) []byte {
		if ok = ok && n <= len(b); !ok {
			return make([]byte, recordHeaderBytes)
		}
		taken := b[:n:n]
		b = b[n:]
		return taken
	}
	head := take(recordHeaderBytes)
	r := record{state: head[1], stamp: versionclock.Stamp(binary.LittleEndian.Uint64(head[2:]))}
	r.shards = take(2 * int(binary.LittleEndian.Uint16(head[10:])))
	if r.state == statePrepared {
		for n := binary.LittleEndian.Uint32(take(4)); n > 0 && ok; n-- {
			r.keys = append(r.keys, take(int(binary.LittleEndian.Uint32(take(4)))))
		}
		r.parts = take(len(b))
		_, err := appendParts(nil, &protocol.Op{Body: r.parts}, anyRole)
		ok = ok && err == nil && len(r.shards) > 0
	}
	if !ok || len(b) > 0 || r.state != statePrepared && r.state != stateApplied && r.state != stateCancelled {
		return record{}, errMalformedRecord
	}
	return r, nil
}

// piece returns what a prepared record still has to apply at its shard.
func (r *record) piece(shard int) protocol.Op {
	body := appendPart(append([]byte(nil), r.parts...), roleRecovered, shard, r.shards)
	op := protocol.Op{Keys: r.keys, Body: body, Write: true, Durable: true}
	parts, _ := appendParts(nil, &op, roleCommand)
	op.Barrier = len(parts) > 0 && parts[0].flags&withOwnKeys != 0
	return op
}

// fieldOf names a record: the transaction's id, and then the deployment unless that is the default one.
func (s *Store) fieldOf(id eiger.TxnID) string {
	return string(binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(make([]byte, 0, idBytes), id.Front), id.Seq)) + s.fieldSuffix()
}

func (s *Store) fieldSuffix() string {
	if s.cfg.Deployment == "default" {
		return ""
	}
	return s.cfg.Deployment
}

func idOf(field string) eiger.TxnID {
	b := append([]byte(field), make([]byte, idBytes)...)
	return eiger.TxnID{Front: binary.LittleEndian.Uint64(b), Seq: binary.LittleEndian.Uint64(b[8:])}
}
