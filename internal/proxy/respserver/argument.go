package respserver

import (
	"strconv"
	"strings"
)

// maxQuotedBytes is how much of a client's input an error repeats.
const maxQuotedBytes = 128

// lower folds ASCII letters only, as Redis does.
func lower(arg string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, arg)
}

// clip returns what Redis quotes of arg: at most maxBytes, and nothing from a NUL on.
func clip(arg string, maxBytes int) string {
	arg, _, _ = strings.Cut(arg[:min(len(arg), maxBytes)], "\x00")
	return arg
}

// integer reads a number without a plus sign or leading zeros.
func integer(arg string) (int, bool) {
	n, err := strconv.Atoi(arg)
	return n, err == nil && strconv.Itoa(n) == arg
}

func appendUpper(dst, name []byte) []byte {
	for _, b := range name[:min(len(name), cap(dst))] {
		if 'a' <= b && b <= 'z' {
			b -= 'a' - 'A'
		}
		dst = append(dst, b)
	}
	return dst
}

func texts(raw [][]byte) []string {
	args := make([]string, len(raw))
	for i, arg := range raw {
		args[i] = string(arg)
	}
	return args
}
