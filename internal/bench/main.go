// Bench compares Portside with its simple mode, twemproxy and a direct driver,
// on servers that it starts on loopback. Run it with make bench.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/pflag"
)

const memoryPart = "memory"

type options struct {
	parts       []string
	rounds      int
	roundLength time.Duration
	connections int
	pipeline    int
	keys        int
	memoryKeys  []int
	valueBytes  int
	rowBytes    int
	warmUp      time.Duration
	lagLength   time.Duration
	binary      string
	// fields is set for each side, not by a flag.
	fields int
}

func (o options) roundsOf(s scenario) int { return cmp.Or(o.rounds, s.rounds) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout)
	stop()
	if err != nil && !errors.Is(err, pflag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	o, err := parseOptions(args)
	if err != nil {
		return err
	}
	var l lab
	defer l.close()
	if err := l.open(o.binary); err != nil {
		return err
	}
	for _, s := range choose(o.parts) {
		if err := runScenario(ctx, &l, o, s, out); err != nil {
			return err
		}
		fmt.Fprintln(out)
	}
	if slices.Contains(o.parts, memoryPart) {
		peaks, err := measureMemory(ctx, &l, o)
		if err != nil {
			return err
		}
		writeMemory(out, peaks)
	}
	return nil
}

func runScenario(ctx context.Context, l *lab, o options, s scenario, out io.Writer) error {
	writeHeading(out, s, o)
	if err := l.use(ctx, s.store, o); err != nil {
		return err
	}
	defer l.stopTargets()
	results, err := runRounds(ctx, l, o, s)
	if err != nil {
		return err
	}
	writeSpeeds(out, results)
	writeRatios(out, s.comparisons, results)
	if s.load.reads() {
		writeReadPaths(out, s, results)
	}
	lags, err := measureLags(ctx, results, o)
	if len(lags) > 0 {
		writeLags(out, lags, o)
	}
	return err
}

func parseOptions(args []string) (options, error) {
	parts := partNames()
	var o options
	flags := pflag.NewFlagSet("bench", pflag.ContinueOnError)
	flags.StringSliceVar(&o.parts, "run", []string{redisStore.name, cqlStore.name, memoryPart}, "what to measure, from "+strings.Join(parts, ","))
	flags.IntVar(&o.rounds, "rounds", 0, "rounds per target (default: each scenario's own)")
	flags.DurationVar(&o.warmUp, "warm-up", 40*time.Second, "load that lets Cassandra compile itself before the first round")
	flags.DurationVar(&o.roundLength, "round-length", 250*time.Millisecond, "length of a round, after a warm-up of a fifth of it")
	flags.DurationVar(&o.lagLength, "lag-length", 5*time.Second, "length of the open-loop run that measures the frontier's lag")
	flags.IntVar(&o.connections, "connections", 64, "connections per target; for CQL, requests in flight")
	flags.IntVar(&o.pipeline, "pipeline", 1, "requests sent together on a Redis connection")
	flags.IntVar(&o.keys, "keys", 100_000, "keys in the comparisons")
	flags.IntSliceVar(&o.memoryKeys, "memory-keys", []int{100_000, 1_000_000}, "key counts at which to measure memory")
	flags.IntVar(&o.valueBytes, "value-bytes", 100, "size of a Redis string")
	flags.IntVar(&o.rowBytes, "row-bytes", 1000, "size of a CQL row's value")
	flags.StringVar(&o.binary, "binary", "", "portside binary to measure (default: build one)")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	errs := []error{
		within("--warm-up", o.warmUp, 0, 10*time.Minute),
		within("--row-bytes", o.rowBytes, idDigits, 64<<10),
		within("--round-length", o.roundLength, 10*time.Millisecond, time.Minute),
		within("--lag-length", o.lagLength, 10*time.Millisecond, time.Minute),
		within("--connections", o.connections, 1, 1024),
		within("--pipeline", o.pipeline, 1, 256),
		within("--keys", o.keys, 1, maxKeys),
		within("--value-bytes", o.valueBytes, idDigits, 4096),
	}
	if flags.Changed("rounds") {
		errs = append(errs, within("--rounds", o.rounds, 1, 1000))
	}
	for _, keys := range o.memoryKeys {
		errs = append(errs, within("--memory-keys", keys, 1, maxKeys))
	}
	if flags.NArg() > 0 {
		errs = append(errs, fmt.Errorf("unexpected argument %q", flags.Arg(0)))
	}
	if len(o.parts) == 0 || slices.ContainsFunc(o.parts, func(part string) bool { return !slices.Contains(parts, part) }) {
		errs = append(errs, fmt.Errorf("--run is %q; choose from %s", strings.Join(o.parts, ","), strings.Join(parts, ",")))
	}
	return o, errors.Join(errs...)
}

func within[T int | time.Duration](flag string, value, low, high T) error {
	if value < low || value > high {
		return fmt.Errorf("%s is %v; it must be from %v to %v", flag, value, low, high)
	}
	return nil
}
