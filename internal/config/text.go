package config

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/portside-db/portside/internal/smallfile"
)

const maxFileBytes = 1 << 20

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

func readFile(path string) ([]byte, error) { return smallfile.Read(path, maxFileBytes) }

// decodeText turns UTF-8 or UTF-16, with or without a byte-order mark, into
// UTF-8 whose lines end in \n.
func decodeText(path string, data []byte) (string, error) {
	unmarked := unicode.UTF8
	switch bytes.IndexByte(data[:min(2, len(data))], 0) { // YAML starts with an ASCII character
	case 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	case 1:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	decoded, _, err := transform.Bytes(unicode.BOMOverride(unmarked.NewDecoder()), data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	text := lineEnds.Replace(string(decoded))
	if i := strings.IndexFunc(text, isGarbled); i >= 0 {
		return "", fmt.Errorf("%s:%d: this is not UTF-8 or UTF-16 text; save the file as UTF-8", path, 1+strings.Count(text[:i], "\n"))
	}
	return text, nil
}

func isGarbled(r rune) bool { return r == utf8.RuneError || r < ' ' && r != '\n' && r != '\t' }
