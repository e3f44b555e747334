// Package cql reads and writes the CQL native protocol, versions 3 and 4. It
// leaves the values in a message as they are.
//
// Start at [CutFrame], then [ParseRequest] and [ParseResponse].
package cql

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// The protocol versions.
const (
	V3 = 3
	V4 = 4
)

const (
	// HeaderBytes is the length of a frame's header.
	HeaderBytes = 9
	// MaxBodyBytes is the protocol's limit on a frame's body.
	MaxBodyBytes = 256 << 20
	// EventStream is the stream on which events are pushed.
	EventStream = -1

	responseBit = 0x80
)

// ErrTooLarge is for a body that is longer than the caller allows.
var ErrTooLarge = errors.New("above the limit")

// Opcode is the kind of a message.
type Opcode byte

// The opcodes.
const (
	OpError         Opcode = 0x00
	OpStartup       Opcode = 0x01
	OpReady         Opcode = 0x02
	OpAuthenticate  Opcode = 0x03
	OpOptions       Opcode = 0x05
	OpSupported     Opcode = 0x06
	OpQuery         Opcode = 0x07
	OpResult        Opcode = 0x08
	OpPrepare       Opcode = 0x09
	OpExecute       Opcode = 0x0A
	OpRegister      Opcode = 0x0B
	OpEvent         Opcode = 0x0C
	OpBatch         Opcode = 0x0D
	OpAuthChallenge Opcode = 0x0E
	OpAuthResponse  Opcode = 0x0F
	OpAuthSuccess   Opcode = 0x10
)

// The flags of a frame.
const (
	FlagCompressed = 0x01
	FlagTracing    = 0x02
	FlagPayload    = 0x04
	FlagWarnings   = 0x08
)

// Header is what precedes a frame's body.
type Header struct {
	Version  byte
	Response bool
	Flags    byte
	Stream   int16
	Opcode   Opcode
}

// CutFrame returns the frame at the start of b, and its length; 0 if more input
// is needed. With an error, the header is still good enough to answer.
func CutFrame(b []byte, maxBodyBytes int) (h Header, body []byte, n int, err error) {
	if len(b) < 4 {
		return h, nil, 0, nil
	}
	h = Header{Version: b[0] &^ responseBit, Response: b[0]&responseBit != 0, Flags: b[1], Stream: int16(binary.BigEndian.Uint16(b[2:]))}
	if h.Version != V3 && h.Version != V4 {
		if h.Version < V3 {
			h.Stream = int16(int8(b[2]))
		}
		// Drivers match both the beginning and the end of this text.
		return h, nil, 0, fmt.Errorf("Invalid or unsupported protocol version (%d); "+ //nolint:staticcheck // The capital is protocol.
			"the lowest supported version is 3 and the greatest is 4", h.Version)
	}
	if len(b) < HeaderBytes {
		return h, nil, 0, nil
	}
	h.Opcode = Opcode(b[4])
	size := int64(binary.BigEndian.Uint32(b[5:]))
	if size > int64(maxBodyBytes) {
		return h, nil, 0, fmt.Errorf("a frame of %d bytes is %w of %d", size, ErrTooLarge, maxBodyBytes)
	}
	if n = HeaderBytes + int(size); len(b) < n {
		return h, nil, 0, nil
	}
	return h, b[HeaderBytes:n:n], n, nil
}

// openFrame appends a header, to be followed by the body and closeFrame.
func openFrame(dst []byte, h Header) []byte {
	if h.Response {
		h.Version |= responseBit
	}
	return append(AppendShort(append(dst, h.Version, h.Flags), int(h.Stream)), byte(h.Opcode), 0, 0, 0, 0)
}

// closeFrame finishes the frame that begins at start.
func closeFrame(dst []byte, start int) []byte {
	binary.BigEndian.PutUint32(dst[start+HeaderBytes-4:], uint32(len(dst)-start-HeaderBytes))
	return dst
}

// AppendFrame appends a whole frame.
func AppendFrame(dst []byte, h Header, body []byte) []byte {
	return closeFrame(append(openFrame(dst, h), body...), len(dst))
}
