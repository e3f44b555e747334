package load

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
)

// MinValueBytes holds a record's id and version.
const MinValueBytes = 4 + 8

// Data makes and checks the values of records: the id, a version that no other write has, and
// a fixed filler that does not compress. All clients of the same records must share one.
type Data struct {
	filler   []byte
	versions atomic.Uint64
}

// NewData takes a size of at least MinValueBytes.
func NewData(valueBytes int) *Data {
	d := &Data{filler: make([]byte, valueBytes-MinValueBytes)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(d.filler)
	return d
}

func (d *Data) valueBytes() int { return MinValueBytes + len(d.filler) }

func (d *Data) appendValue(dst []byte, id int, version uint64) []byte {
	return append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(dst, uint32(id)), version), d.filler...)
}

// versionOf fails unless the value is one of that record's.
func (d *Data) versionOf(value []byte, id int) (uint64, error) {
	if len(value) == d.valueBytes() && binary.BigEndian.Uint32(value) == uint32(id) && bytes.Equal(value[MinValueBytes:], d.filler) {
		if version := binary.BigEndian.Uint64(value[4:]); version <= d.versions.Load() {
			return version, nil
		}
	}
	return 0, fmt.Errorf("wrong reply: record %d has %d bytes, %.24q, that were not written to it", id, len(value), value)
}
