package main

import (
	"context"
	"fmt"
	"os"
	"strings"

	"github.com/portside-db/portside/config"
)

const memoryTurns = 5

// peak is the most memory that each sidecar of a setup ever held.
type peak struct {
	setup
	keys          int
	residentBytes []int64
	// windowBytes is the sum over the sidecars, just after every key was overwritten.
	windowBytes float64
}

// measureMemory starts new sidecars for each figure. They write every key as fast
// as they can, which fills the window, and then run the workload.
func measureMemory(ctx context.Context, l *lab, o options) ([]peak, error) {
	if err := l.use(ctx, redisStore, o); err != nil {
		return nil, err
	}
	var peaks []peak
	for _, keys := range o.memoryKeys {
		for _, sidecars := range []int{1, shardCount} {
			p := peak{setup: setup{config.ModePort, sidecars}, keys: keys}
			if err := p.measure(ctx, l, o); err != nil {
				return nil, fmt.Errorf("memory at %d keys: %w", keys, err)
			}
			peaks = append(peaks, p)
		}
	}
	return peaks, nil
}

func (p *peak) measure(ctx context.Context, l *lab, o options) error {
	defer l.stopTargets()
	o.keys = p.keys
	t, err := startLoaded(ctx, l, side{setup: p.setup}, redisLoad{}, o, nil)
	if err != nil {
		return err
	}
	if p.windowBytes, err = t.total("portside_window_bytes"); err != nil {
		return err
	}
	for turn := range uint64(memoryTurns) {
		if _, err := t.turn(ctx, turn, o.roundLength, new(histogram)); err != nil {
			return err
		}
	}
	for _, sidecar := range t.sidecars {
		resident, err := peakResidentBytes(sidecar.Pid())
		if err != nil {
			return err
		}
		p.residentBytes = append(p.residentBytes, resident)
	}
	return nil
}

func peakResidentBytes(pid int) (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return 0, fmt.Errorf("peak memory is read from Linux's /proc; elsewhere leave it out of --run: %w", err)
	}
	var kib int64
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	if _, err := fmt.Sscan(rest, &kib); err != nil {
		return 0, fmt.Errorf("no VmHWM in /proc/%d/status: %w", pid, err)
	}
	return kib << 10, nil
}
