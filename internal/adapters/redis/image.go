package redis

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// image is what a key held before a write:
//
//	kind (1 byte), expiry (8), the string or the DUMP
//
// The expiry is a time since the store was opened, or 0 for none.
type image []byte

const imageHeaderBytes = 9

const (
	kindAbsent = iota
	kindString
	// kindOther is a value that is no string, and of which no more is known.
	kindOther
	kindDump
)

func (im image) kind() byte            { return im[0] }
func (im image) expiry() time.Duration { return time.Duration(binary.LittleEndian.Uint64(im[1:])) }
func (im image) value() []byte         { return im[imageHeaderBytes:] }

func newImage(kind byte, value []byte) image {
	im := append(make(image, imageHeaderBytes, imageHeaderBytes+len(value)), value...)
	im[0] = kind
	return im
}

// Patch implements protocol.Store.
func (s *Store) Patch(op *protocol.Op, newest []byte, images [][][]byte) ([]byte, bool) {
	return patch(op, newest, images, s.uptime())
}

func patch(op *protocol.Op, newest []byte, images [][][]byte, now time.Duration) ([]byte, bool) {
	parts, oldest, ok := oldestImages(op, images, now)
	out := make([]byte, 0, len(newest))
	for i := 0; ok && i < len(parts); i++ {
		var reply []byte
		reply, newest = resp.Cut(newest)
		out, ok = appendPatched(out, parts[i].name(), reply, oldest[parts[i].firstKey:][:parts[i].keyCount], now)
	}
	return out, ok
}

// oldestImages returns a read's parts, and for each key its oldest image or nil.
func oldestImages(op *protocol.Op, images [][][]byte, now time.Duration) ([]part, []image, bool) {
	parts, err := appendParts(nil, op, roleCommand)
	if n := len(parts); err != nil || n == 0 || parts[n-1].firstKey+parts[n-1].keyCount != len(images) {
		return nil, nil, false
	}
	oldest := make([]image, len(images))
	for i, versions := range images {
		if len(versions) == 0 {
			continue
		}
		// A key that was overwritten before it expired was never absent, and yet it
		// would be wrong to show its old value now.
		if oldest[i] = versions[0]; oldest[i].expiry() != 0 && oldest[i].expiry() <= now {
			return nil, nil, false
		}
	}
	return parts, oldest, true
}

// appendPatched appends what the command would have answered had its keys held
// the images. A nil image leaves that key as it is in reply.
func appendPatched(dst []byte, name string, reply []byte, images []image, now time.Duration) ([]byte, bool) {
	switch {
	case len(reply) == 0:
		return nil, false
	case forbidden(reply), !slices.ContainsFunc(images, func(im image) bool { return im != nil }):
		return append(dst, reply...), true
	case name == "MGET":
		n, rest := resp.Header(reply)
		if !resp.Is(reply, '*') || n != len(images) {
			return nil, false
		}
		dst = resp.AppendHeader(dst, '*', len(images))
		for _, im := range images {
			var value []byte
			if value, rest = resp.Cut(rest); im == nil {
				dst = append(dst, value...)
			} else {
				dst = im.appendString(dst)
			}
		}
		return dst, true
	case len(images) == 1:
		return images[0].appendAnswer(dst, name, now)
	}
	return nil, false
}

// forbidden reports whether the store's permissions refused a command. Its images must not answer it then.
func forbidden(reply []byte) bool { return bytes.HasPrefix(reply, []byte("-NOPERM")) }

func (im image) appendString(dst []byte) []byte {
	if im.kind() != kindString {
		return resp.AppendNull(dst, resp.V2)
	}
	return resp.AppendBulk(dst, im.value())
}

// appendAnswer answers a single-key read, if it is one that an image can answer.
func (im image) appendAnswer(dst []byte, name string, now time.Duration) ([]byte, bool) {
	absent := im.kind() == kindAbsent
	switch {
	case (name == "GET" || name == "STRLEN") && im.kind() >= kindOther:
		return resp.AppendError(dst, "WRONGTYPE Operation against a key holding the wrong kind of value"), true
	case name == "GET":
		return im.appendString(dst), true
	case (name == "STRLEN" || name == "EXISTS" || name == "TOUCH") && absent:
		return resp.AppendInt(dst, 0), true
	case name == "STRLEN":
		return resp.AppendInt(dst, len(im.value())), true
	case name == "EXISTS" || name == "TOUCH":
		return resp.AppendInt(dst, 1), true
	case name != "TTL" && name != "PTTL":
		return nil, false
	case absent:
		return resp.AppendInt(dst, -2), true
	case im.expiry() == 0:
		return resp.AppendInt(dst, -1), true
	case name == "TTL":
		return resp.AppendInt(dst, int((im.expiry()-now).Round(time.Second)/time.Second)), true
	default:
		return resp.AppendInt(dst, int((im.expiry() - now).Milliseconds())), true
	}
}
