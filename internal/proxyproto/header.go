// Package proxyproto reads the header, in version 2 of the PROXY protocol, by which
// a proxy tells what address its client dialled. The source address is ignored, so
// a forged header can mislead only its sender.
package proxyproto

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
)

const (
	signature    = "\r\n\r\n\x00\r\nQUIT\n"
	fixedBytes   = len(signature) + 4
	maxBodyBytes = 4096

	commandLocal, commandProxy = 0x20, 0x21
	tcp4, tcp6                 = 0x11, 0x21
)

// Begins reports whether input that starts with this byte can only be a header. Neither TLS nor CQL starts so.
func Begins(first byte) bool { return first == signature[0] }

// Cut returns the length of the header at the start of b, or 0 if it is not whole.
// The destination is not valid if the header names none.
func Cut(b []byte) (destination netip.AddrPort, n int, err error) {
	if head := b[:min(len(b), len(signature))]; string(head) != signature[:len(head)] {
		return destination, 0, errors.New("not a header of version 2 of the PROXY protocol")
	}
	if len(b) < fixedBytes {
		return destination, 0, nil
	}
	command, family, size := b[12], b[13], int(binary.BigEndian.Uint16(b[14:]))
	switch {
	case command != commandLocal && command != commandProxy:
		return destination, 0, fmt.Errorf("the PROXY header has the unknown version and command 0x%02X", command)
	case size > maxBodyBytes:
		return destination, 0, fmt.Errorf("the PROXY header has %d bytes, and the limit is %d", size, maxBodyBytes)
	case len(b) < fixedBytes+size:
		return destination, 0, nil
	case command == commandLocal || family != tcp4 && family != tcp6:
		return destination, fixedBytes + size, nil
	}
	body, width := b[fixedBytes:fixedBytes+size], 4
	if family == tcp6 {
		width = 16
	}
	if size < 2*width+4 {
		return destination, 0, errors.New("the PROXY header is too short for its addresses")
	}
	ip, _ := netip.AddrFromSlice(body[width : 2*width])
	return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(body[2*width+2:])), fixedBytes + size, nil
}
