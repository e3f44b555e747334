package main

import (
	"context"
	"fmt"
	"time"
)

const (
	// patience bounds every wait for a fault to take effect, or for recovery from it.
	patience     = 45 * time.Second
	pollInterval = 50 * time.Millisecond
)

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

// await polls until a condition holds. If it never does, the error says why.
func await(ctx context.Context, condition func() error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for start := time.Now(); ; sleep(ctx, pollInterval) {
		if err := condition(); err == nil {
			return nil
		} else if ctx.Err() != nil {
			return fmt.Errorf("after %v: %w", time.Since(start).Round(time.Second), err)
		}
	}
}
