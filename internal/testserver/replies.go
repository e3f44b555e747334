package testserver

import (
	"bufio"
	"errors"
	"io"

	"github.com/portside-db/portside/internal/resp"
)

// RedisReplies splits a stream into whole replies of up to 64 MiB.
func RedisReplies(r io.Reader) *bufio.Scanner {
	replies := bufio.NewScanner(r)
	replies.Buffer(nil, 64<<20)
	var scanner resp.Scanner
	replies.Split(func(b []byte, atEOF bool) (int, []byte, error) {
		n, err := scanner.Scan(b)
		if n == 0 && atEOF && len(b) > 0 {
			err = errors.Join(err, io.ErrUnexpectedEOF)
		}
		if n == 0 {
			return 0, nil, err
		}
		return n, b[:n], nil
	})
	return replies
}
