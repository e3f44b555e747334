package redis

import (
	"context"
)

const (
	errandWorkers = 4
	maxErrands    = 1024
)

// offLoop hands an errand to a worker, and reports false if too many are waiting.
func (s *Store) offLoop(errand func(context.Context)) bool {
	select {
	case s.errands <- errand:
		return true
	default:
		return false
	}
}

func (s *Store) runErrands(ctx context.Context) {
	for {
		select {
		case errand := <-s.errands:
			errand(ctx)
		case <-ctx.Done():
			return
		}
	}
}
