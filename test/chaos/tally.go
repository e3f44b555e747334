package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gocql/gocql"
)

const (
	maxLoggedErrors = 20_000

	// These kinds of error are replies of a sidecar.
	refused = "refused"
	unknown = "unknown outcome"
)

// A tally counts how the requests of one run ended.
type tally struct {
	mu     sync.Mutex
	byKind map[string]int
	failed int
	log    strings.Builder
}

// observer returns a function for check.Options.Observe, which counts successes in its own place.
func (t *tally) observer(succeeded *atomic.Int64) func(error) {
	return func(err error) {
		if err == nil {
			succeeded.Add(1)
			return
		}
		t.mu.Lock()
		defer t.mu.Unlock()
		t.byKind[kindOf(err)]++
		if t.failed++; t.failed <= maxLoggedErrors {
			fmt.Fprintf(&t.log, "%s %s: %v\n", time.Now().Format(timeOfDay), kindOf(err), err)
		}
	}
}

func kindOf(err error) string {
	var (
		reply   gocql.RequestError
		network net.Error
	)
	has := func(texts ...string) bool {
		return slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(err.Error(), text) })
	}
	switch cql := errors.As(err, &reply); {
	case has("TRYAGAIN"), cql && (reply.Code() == gocql.ErrCodeOverloaded || reply.Code() == gocql.ErrCodeUnavailable):
		return refused
	case has("UNKNOWN"), cql && (reply.Code() == gocql.ErrCodeWriteTimeout || reply.Code() == gocql.ErrCodeReadTimeout):
		return unknown
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, gocql.ErrTimeoutNoResponse):
		return "client time-out"
	case errors.As(err, &network), has("cannot reach", "EOF", "connection closed", "no hosts available", "no connections"):
		return "connection"
	default:
		return "other"
	}
}

func (t *tally) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	text := fmt.Sprint(t.failed, " errors")
	for _, kind := range slices.Sorted(maps.Keys(t.byKind)) {
		text += fmt.Sprintf(", %d %s", t.byKind[kind], kind)
	}
	return text
}
