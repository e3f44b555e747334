// Chaos runs portside check through sidecar processes under seeded faults, on
// servers that it starts on loopback. Run it with make chaos.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/pflag"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/launch"
)

const (
	redisName     = "redis"
	cassandraName = "cassandra"

	// maxDuration keeps a history within what the checker can hold.
	maxDuration = 5 * time.Minute
)

type options struct {
	seed                  uint64
	stores, modes, faults []string
	duration              time.Duration
	binary                string
	keep                  bool
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout)
	stop()
	if err != nil && !errors.Is(err, pflag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "chaos:", err)
		os.Exit(1)
	}
}

func parseOptions(args []string) (o options, err error) {
	stores := []string{redisName, cassandraName}
	modes := []string{string(config.ModePort), string(config.ModeEiger), string(config.ModeEigerPS)}
	flags := pflag.NewFlagSet("chaos", pflag.ContinueOnError)
	flags.Uint64Var(&o.seed, "seed", 0, "decides the faults and the requests, but not their timing (default random)")
	flags.StringSliceVar(&o.stores, "store", stores, "the stores to run on")
	flags.StringSliceVar(&o.modes, "mode", modes, "the modes to run in")
	flags.StringSliceVar(&o.faults, "faults", faultNames(), "the kinds of fault")
	flags.DurationVar(&o.duration, "duration", 70*time.Second, "about how long each run lasts; it has each kind of fault once at least")
	flags.StringVar(&o.binary, "binary", "", "the portside to run (default: build it)")
	flags.BoolVar(&o.keep, "keep", false, "keep the logs of runs that pass too")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	switch {
	case flags.NArg() > 0:
		return o, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case o.duration < 0 || o.duration > maxDuration:
		return o, fmt.Errorf("--duration is %v; it must be from 0s to %v", o.duration, maxDuration)
	case slices.Equal(o.faults, []string{lostNode}) && slices.Contains(o.stores, redisName):
		return o, fmt.Errorf("the fault %s needs --store %s", lostNode, cassandraName)
	case !flags.Changed("seed"):
		o.seed = rand.Uint64N(1e9)
	}
	return o, errors.Join(among("store", o.stores, stores), among("mode", o.modes, modes), among("faults", o.faults, faultNames()))
}

func among(flag string, given, known []string) error {
	if len(given) == 0 || slices.ContainsFunc(given, func(s string) bool { return !slices.Contains(known, s) }) {
		return fmt.Errorf("--%s is %q; it must list some of %s", flag, strings.Join(given, ","), strings.Join(known, ", "))
	}
	return nil
}

func run(ctx context.Context, args []string, out io.Writer) error {
	o, err := parseOptions(args)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "Seed %d.\n", o.seed)
	dir, err := os.MkdirTemp("", "portside-chaos-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	if o.binary == "" {
		if o.binary, err = launch.Build(dir); err != nil {
			return err
		}
	}
	var failures []error
	for _, name := range o.stores {
		if ctx.Err() == nil {
			failures = append(failures, runOn(ctx, o, name, dir, out))
		}
	}
	return errors.Join(append(failures, ctx.Err())...)
}

func runOn(ctx context.Context, o options, name, dir string, out io.Writer) (err error) {
	var s store
	if name == redisName {
		s, err = startRedis(dir, durable...)
	} else {
		s, err = startCassandra()
	}
	if err != nil {
		return err
	}
	defer s.close()
	for _, mode := range o.modes {
		t := trial{store: s, mode: config.Mode(mode), options: o, out: out}
		if ctx.Err() == nil && t.run(ctx) != nil {
			err = errors.Join(err, fmt.Errorf("failed: --seed %d --store %s --mode %s --duration %v --faults %s",
				o.seed, name, mode, o.duration, strings.Join(o.faults, ",")))
		}
	}
	return err
}
