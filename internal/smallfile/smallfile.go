// Package smallfile reads files that a user names, and that have no reason to be large.
package smallfile

import (
	"fmt"
	"io"
	"os"
)

// Read returns a file's contents, or an error if it has more than maxBytes, which is whole MiB.
func Read(path string, maxBytes int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(maxBytes)+1))
	if len(data) > maxBytes {
		return nil, fmt.Errorf("%s is larger than %d MiB", path, maxBytes>>20)
	}
	return data, err
}
