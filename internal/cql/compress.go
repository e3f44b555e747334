package cql

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/klauspost/compress/s2"
	"github.com/pierrec/lz4/v4"
)

// Compression is a way to compress the bodies of frames.
type Compression string

// The compressions.
const (
	LZ4    Compression = "lz4"
	Snappy Compression = "snappy"
)

// Decompress returns the original of a compressed body, if that is at most maxBytes.
func (c Compression) Decompress(body []byte, maxBytes int) ([]byte, error) {
	var (
		size int
		err  error
	)
	switch {
	case c == Snappy:
		size, err = s2.DecodedLen(body)
	case c == LZ4 && len(body) >= 4:
		size, body = int(binary.BigEndian.Uint32(body)), body[4:]
	case c == LZ4:
		err = ErrMalformed
	default:
		return nil, errors.New("the frame is compressed, but STARTUP chose no compression")
	}
	switch {
	case err != nil:
	case size > maxBytes:
		err = fmt.Errorf("it claims to hold %d bytes, which is %w of %d", size, ErrTooLarge, maxBytes)
	case size > 255*len(body): // Neither format can make more than 255 bytes out of one.
		err = fmt.Errorf("it claims to hold %d bytes, and the limit for its length is %d", size, 255*len(body))
	}
	var out []byte
	switch {
	case err != nil || size == 0:
	case c == Snappy:
		out, err = s2.Decode(nil, body)
	default:
		out = make([]byte, size)
		if size, err = lz4.UncompressBlock(body, out); err == nil && size != len(out) {
			err = ErrMalformed
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot decompress the %s frame: %w", c, err)
	}
	return out, nil
}

// CompressFrame compresses, in place, the frame that begins at start and ends dst.
// A frame that would not get smaller stays as it is, which the protocol allows.
func (c Compression) CompressFrame(dst []byte, start int) []byte {
	const minBytes = 128
	body := dst[start+HeaderBytes:]
	if c == "" || len(body) < minBytes {
		return dst
	}
	var packed []byte
	if c == Snappy {
		packed = s2.EncodeSnappy(nil, body)
	} else {
		packed = AppendInt(make([]byte, 0, 4+lz4.CompressBlockBound(len(body))), len(body))
		n, err := lz4.CompressBlock(body, packed[4:cap(packed)], nil)
		if err != nil || n == 0 {
			return dst
		}
		packed = packed[:4+n]
	}
	if len(packed) >= len(body) {
		return dst
	}
	dst[start+1] |= FlagCompressed
	return closeFrame(append(dst[:start+HeaderBytes], packed...), start)
}
