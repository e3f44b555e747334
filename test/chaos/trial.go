package main

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/portside-db/portside/internal/config"
)

// timeOfDay lets a reader match the report with the sidecars' logs.
const timeOfDay = "15:04:05.000"

// A trial is one run: a schedule of faults on one store in one mode.
type trial struct {
	options
	store store
	mode  config.Mode
	out   io.Writer
	// dir has the logs. It is removed after a pass.
	dir string
}

// run prints the schedule, what came of it, and the verdict.
func (t *trial) run(ctx context.Context) (err error) {
	name := fmt.Sprintf("%s in mode %s", t.store, t.mode)
	rng := rand.New(rand.NewPCG(t.seed, uint64(crc32.ChecksumIEEE([]byte(name)))))
	steps := plan(rng, t.faults, t.store, t.duration)
	fmt.Fprintf(t.out, "\n== %s, seed %d\nSchedule:\n", name, t.seed)
	for i, s := range steps {
		fmt.Fprintf(t.out, "%3d  %-32s after %v, held for %v\n", i+1, s, s.calm, s.hold)
	}
	if t.dir, err = os.MkdirTemp("", "portside-chaos-logs-"); err == nil {
		d := &deployment{store: t.store, mode: t.mode, dir: t.dir}
		if err = d.start(ctx, t.binary); err == nil {
			err = t.underLoad(ctx, d, steps, rng)
		}
		err = errors.Join(err, d.close())
	}
	if err == nil {
		fmt.Fprintf(t.out, "PASS: %s\n", name)
	} else {
		fmt.Fprintf(t.out, "FAIL: %s: %v\n", name, err)
	}
	if err == nil && !t.keep {
		return os.RemoveAll(t.dir)
	}
	fmt.Fprintf(t.out, "The logs are in %s.\n", t.dir)
	return err
}

func (t *trial) underLoad(ctx context.Context, d *deployment, steps []step, rng *rand.Rand) error {
	l := startLoad(ctx, d, rng)
	began, earlier := time.Now(), d.takeOvers()
	fmt.Fprintf(t.out, "Faults, on %v:\n", d.addrs())
	err := l.awaitProgress(ctx)
	for i := 0; i < len(steps) && err == nil; i++ {
		if err = t.strike(ctx, d, l, i+1, steps[i]); err != nil {
			err = fmt.Errorf("fault %d, %s: %w", i+1, steps[i], err)
		}
	}
	unserved := d.probes.unserved(began)
	err = errors.Join(err, l.judge(t.out))
	fmt.Fprintf(t.out, "Take-overs: %d. A share was unserved for %.1f s at the longest.\n", d.takeOvers()-earlier, unserved.Seconds())
	return errors.Join(err, os.WriteFile(filepath.Join(t.dir, "errors.log"), []byte(l.log.String()), 0o600))
}

func (t *trial) strike(ctx context.Context, d *deployment, l *load, number int, s step) error {
	sleep(ctx, s.calm)
	for _, sidecar := range d.sidecars {
		if err := running(sidecar.Process); err != nil {
			return err
		}
	}
	began := time.Now()
	if err := s.inject(d, ctx, s); err != nil {
		return fmt.Errorf("it did not go as scheduled: %w", err)
	}
	ended := time.Now()
	if err := d.awaitRecovery(ctx); err != nil {
		return err
	}
	fmt.Fprintf(t.out, "%3d  %-32s at %s, lasted %4.1f s, recovery %4.1f s, unserved %4.1f s\n",
		number, s, began.Format(timeOfDay), ended.Sub(began).Seconds(), time.Since(ended).Seconds(), d.probes.unserved(began).Seconds())
	return l.awaitProgress(ctx)
}
