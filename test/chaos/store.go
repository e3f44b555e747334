package main

import (
	"context"
	"fmt"
	"time"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/launch"
)

// servers is the number of Redis shards or Cassandra nodes.
const servers = 3

// A store is the servers under a deployment.
type store interface {
	fmt.Stringer
	urls() []string
	// replicas counts the servers that have each key.
	replicas() int
	// startTime is about how long restart takes.
	startTime() time.Duration
	kill(victims ...int) error
	restart(victims ...int) error
	// adjust fits a check to the store. Where it has a choice, variant makes it.
	adjust(o *check.Options, variant uint64)
	// dial connects to a sidecar, to write a key of one share.
	dial(sidecar string, share int) (writer, error)
	close()
}

type writer interface {
	write(ctx context.Context) error
	close()
}

// killRunning fails if the process had ended by itself, for then the kill is not what stopped it.
func killRunning(p *launch.Process) error {
	err := running(p)
	p.Kill()
	return err
}

func running(p *launch.Process) error {
	select {
	case <-p.Exited():
		const tailBytes = 2 << 10
		log := p.Log()
		return fmt.Errorf("%s has ended by itself:\n%s", p, log[max(0, len(log)-tailBytes):])
	default:
		return nil
	}
}
