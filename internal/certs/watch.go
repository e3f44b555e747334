package certs

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/smallfile"
)

const (
	checkInterval = time.Second
	maxFileBytes  = 4 << 20
)

// watched is the last good value parsed from some files. It compares contents,
// because a replacement can keep the size and the modification time.
type watched[T any] struct {
	paths []string
	parse func(files [][]byte) (T, error)
	log   *slog.Logger

	mu struct {
		sync.Mutex
		value    T
		contents [][]byte
		checked  time.Time
		failure  string // the last one logged
	}
}

func watch[T any](log *slog.Logger, parse func([][]byte) (T, error), paths ...string) (*watched[T], error) {
	w := &watched[T]{paths: paths, parse: parse, log: cmp.Or(log, slog.New(slog.DiscardHandler))}
	_, err := w.load()
	return w, err
}

func (w *watched[T]) get() T {
	w.mu.Lock()
	defer w.mu.Unlock()
	if time.Since(w.mu.checked) < checkInterval {
		return w.mu.value
	}
	switch changed, err := w.load(); {
	case err == nil:
		w.mu.failure = ""
		if changed {
			w.log.Info("reloaded TLS files", "files", w.paths)
		}
	case err.Error() != w.mu.failure:
		w.mu.failure = err.Error()
		w.log.Warn("keeping the last good TLS files", "error", err)
	}
	return w.mu.value
}

func (w *watched[T]) load() (changed bool, err error) {
	w.mu.checked = time.Now()
	contents := make([][]byte, len(w.paths))
	for i, path := range w.paths {
		if contents[i], err = readFile(path); err != nil {
			return false, err
		}
	}
	if slices.EqualFunc(contents, w.mu.contents, bytes.Equal) {
		return false, nil
	}
	value, err := w.parse(contents)
	if err != nil {
		return false, fmt.Errorf("%s: %w", strings.Join(w.paths, " and "), err)
	}
	w.mu.value, w.mu.contents = value, contents
	return true, nil
}

func readFile(path string) ([]byte, error) {
	data, err := smallfile.Read(path, maxFileBytes)
	return bytes.TrimPrefix(data, []byte("\ufeff")), err
}
