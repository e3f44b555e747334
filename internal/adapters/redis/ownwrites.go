package redis

import (
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// OwnWrites implements protocol.OwnWrites for plain SET and MSET.
type OwnWrites struct{}

// Written implements protocol.OwnWrites.
func (OwnWrites) Written(op *protocol.Op, body []byte) (images [][]byte) {
	parts, _ := appendParts(nil, op, roleCommand)
	for _, p := range parts {
		var reply []byte
		if reply, body = resp.Cut(body); string(reply) != resp.OK {
			return nil
		}
		args, _ := resp.Args(nil, p.command)
		for value := 2; value < len(args); value += 2 {
			images = append(images, newImage(kindString, args[value]))
		}
	}
	return images
}

// Patch implements protocol.OwnWrites. A blind write leaves no expiry.
func (OwnWrites) Patch(op *protocol.Op, body []byte, images [][][]byte) ([]byte, bool) {
	return patch(op, body, images, 0)
}
