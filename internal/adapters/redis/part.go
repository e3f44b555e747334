package redis

import (
	"encoding/binary"
	"errors"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/slot"
)

// An op's body is a list of parts, each one command for one shard:
//
//	role and flags (1 byte), shard (2), number of keys (4), length (4), the command in RESP
//
// The keys of a read are those of its parts, in order. The body of its result is
// the store's replies to the commands, one after the other, also in order.
const partHeaderBytes = 11

type role byte

const (
	// roleCommand is a command of the op proper.
	roleCommand role = iota
	// roleMustBeZero and roleMustBeOne are conditions on the store's answer.
	roleMustBeZero
	roleMustBeOne
	// roleShards has, in place of a command, all shards of a durable transaction, two bytes each.
	roleShards
	// roleRecovered is roleShards in a piece that stands for the part's shard alone.
	roleRecovered

	anyRole role = 0xff
)

// flags share a byte with the role.
type flags byte

const (
	// With neither of inRESP2 and inRESP3, the two replies differ only in their nulls.
	inRESP2 flags = 8 << iota
	inRESP3
	// inBlock has the command run between MULTI and EXEC, so that it cannot block.
	inBlock
	// onStrings marks a command that every Redis has, and that is meant for strings.
	onStrings
	// withOwnKeys has the owner add, as arguments, the keys that Portside may have on that server.
	withOwnKeys

	roleMask = byte(inRESP2 - 1)
)

func inVersion(v resp.Version) flags {
	if v == resp.V3 {
		return inRESP3
	}
	return inRESP2
}

func (f flags) version() resp.Version {
	switch {
	case f&inRESP3 != 0:
		return resp.V3
	case f&inRESP2 != 0:
		return resp.V2
	}
	return 0
}

// with returns the first byte of a part.
func (r role) with(f flags) role { return r | role(f) }

// On a cluster, two kinds of part go to nodes and not to slots. That for everyNode
// gets a reply from each primary; that for firstNode+i goes to the i-th.
const (
	firstNode = slot.Count
	everyNode = 0xffff
)

type part struct {
	role  role
	flags flags
	shard int
	// The part's keys are keyCount of the op's, from firstKey on.
	firstKey, keyCount int
	command            []byte
}

func (p *part) name() string {
	_, args := resp.Header(p.command)
	name, _ := resp.Bulk(args)
	return string(name)
}

var errMalformedOp = errors.New("the request is not a Redis op")

// openPart appends a header, to be followed by the command and closePart.
func openPart(body []byte, r role, shard, keyCount int) []byte {
	body = binary.LittleEndian.AppendUint16(append(body, byte(r)), uint16(shard))
	body = binary.LittleEndian.AppendUint32(body, uint32(keyCount))
	return append(body, 0, 0, 0, 0)
}

// closePart finishes the part that begins at start.
func closePart(body []byte, start int) {
	binary.LittleEndian.PutUint32(body[start+partHeaderBytes-4:], uint32(len(body)-start-partHeaderBytes))
}

// appendPart appends a whole part that has no keys of its own.
func appendPart(body []byte, r role, shard int, command []byte) []byte {
	start := len(body)
	body = append(openPart(body, r, shard, 0), command...)
	closePart(body, start)
	return body
}

// appendExistsCheck appends the condition that a key exists, or that it does not.
func appendExistsCheck(body []byte, shard int, key []byte, exists bool) []byte {
	condition := roleMustBeZero
	if exists {
		condition = roleMustBeOne
	}
	return appendPart(body, condition, shard, resp.AppendCommand(nil, []byte("EXISTS"), key))
}

// appendParts appends those of op's parts that have role r.
func appendParts(dst []part, op *protocol.Op, r role) ([]part, error) {
	keys := 0
	for body := op.Body; len(body) > 0; {
		if len(body) < partHeaderBytes {
			return nil, errMalformedOp
		}
		p := part{
			role:     role(body[0] & roleMask),
			flags:    flags(body[0] &^ roleMask),
			shard:    int(binary.LittleEndian.Uint16(body[1:])),
			firstKey: keys,
			keyCount: int(binary.LittleEndian.Uint32(body[3:])),
		}
		length := int(binary.LittleEndian.Uint32(body[7:]))
		body, keys = body[partHeaderBytes:], keys+p.keyCount
		if length == 0 || length > len(body) || keys > len(op.Keys) {
			return nil, errMalformedOp
		}
		p.command, body = body[:length], body[length:]
		if p.role == r || r == anyRole {
			dst = append(dst, p)
		}
	}
	return dst, nil
}
