package peer

import (
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"
)

// A connection opens with one hello each way: the magic, the protocol version,
// and a text with its length. The front's text is its caller and then whom it
// expects to reach; the owner's is empty, or gives the reason for refusing.
const (
	magic           = "PORTSIDE"
	protocolVersion = 1
	maxHelloBytes   = 1 << 20
)

// caller tells the connections of one link from those of others, and orders them.
type caller struct {
	link, attempt uint64
}

func writeHello(w io.Writer, text string) error {
	b := binary.LittleEndian.AppendUint16([]byte(magic), protocolVersion)
	b = binary.LittleEndian.AppendUint32(b, uint32(len(text)))
	_, err := w.Write(append(b, text...))
	return err
}

func readHello(r io.Reader) (string, error) {
	var head [len(magic) + 6]byte
	if _, err := io.ReadFull(r, head[:]); err != nil {
		return "", fmt.Errorf("read the peer's hello: %w", err)
	}
	version, size := binary.LittleEndian.Uint16(head[len(magic):]), binary.LittleEndian.Uint32(head[len(magic)+2:])
	if string(head[:len(magic)]) != magic || size > maxHelloBytes {
		return "", errors.New("the other end does not speak Portside's peer protocol")
	}
	text := make([]byte, size)
	if _, err := io.ReadFull(r, text); err != nil {
		return "", fmt.Errorf("read the peer's hello: %w", err)
	}
	if version != protocolVersion {
		return "", fmt.Errorf("peer protocol version %d cannot talk to version %d", version, protocolVersion)
	}
	return string(text), nil
}

func greetOwner(rw io.ReadWriter, from caller, identity string) error {
	if err := writeHello(rw, string(appendFixed(appendFixed(nil, from.link), from.attempt))+identity); err != nil {
		return err
	}
	refusal, err := readHello(rw)
	if refusal != "" {
		return fmt.Errorf("refused: %s", refusal)
	}
	return err
}

func greetFront(rw io.ReadWriter, identity string) (caller, error) {
	text, err := readHello(rw)
	d := decoder{rest: []byte(text)}
	from := caller{link: d.fixed(), attempt: d.fixed()}
	if expected := string(d.rest); err == nil && expected != identity {
		err = fmt.Errorf("the configurations differ: the caller expects %.4096q, and reached %q", expected, identity)
	}
	if plain := (tls.RecordHeaderError{}); errors.As(err, &plain) && plain.Conn != nil && strings.HasPrefix(magic, string(plain.RecordHeader[:])) {
		// The caller is a sidecar, and could read no answer inside TLS.
		rw, err = plain.Conn, errors.New("the caller does not use TLS; give every sidecar tls.peers")
	}
	if err != nil {
		_ = writeHello(rw, err.Error())
		return from, err
	}
	return from, writeHello(rw, "")
}
