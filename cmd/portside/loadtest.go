package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/portside-db/portside/internal/loadtest"
	"github.com/portside-db/portside/internal/loadtest/html"
	"github.com/portside-db/portside/internal/loadtest/result"
)

const (
	// cassandraWarmUp lets a JVM that has just started compile itself.
	cassandraWarmUp = 40 * time.Second
	// fieldBytes keeps the small hash well under the size at which no before-image is taken.
	fieldBytes = 32
)

// loadtestOutput is what becomes of a run.
type loadtestOutput struct {
	jsonFile, htmlFile string
	// maxOverhead is 1, which nothing exceeds, unless it is given.
	maxOverhead float64
}

func loadtestCommand() *cobra.Command {
	o, output := loadtest.Defaults(), loadtestOutput{maxOverhead: 1}
	cmd := &cobra.Command{
		Use:   "loadtest",
		Short: "Measure what Portside costs beside plain reads",
		Long: `Write some records, start sidecars on loopback, and give each target many short
turns at the same workload, in a closed loop. Every reply is checked.

The store is redis-server, or with --cql Cassandra, started on loopback. With
--store it is your own, which gets as much load as it will take and needs room
for the records. They go under a random prefix or keyspace, which is removed at
the end and on an interrupt. Redis shards that hold a deployment are refused.

Targets:
  bare              a client that shards by itself, or the CQL driver alone
  simple, port, eiger, eiger-ps
                    sidecars in that mode
  traced            port, with 1% of the requests traced
  optimistic        reads through simple until two rounds agree
  optimistic-bare   the same without sidecars
  twemproxy, envoy  other Redis proxies, which must be installed

After the closed loop come the parts that --skip can leave out:
  open-loop   latency at --fractions of peak, counted from when a request was due
  staleness   at half of peak, how long before a read a newer write to one of its
              keys had been acknowledged
  anomalies   the history workload of portside check
  steps       where the time of a request goes, from its spans

Exits with 1 if --max-overhead is exceeded, and 2 if the run fails.`,
		Example: `  portside loadtest --html report.html
  portside loadtest --store redis://127.0.0.1:7001,redis://127.0.0.1:7002 --records 100000
  portside loadtest --store scylla://127.0.0.1:9042 --writes 10% --keys-per-write 5
  portside loadtest --targets simple,port --skip all --max-overhead 5%`,
		Args: noArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := errors.Join(adjustLoadtest(&o, cmd.Flags()), output.check()); err != nil {
				return err
			}
			if o.Self, err = os.Executable(); err != nil {
				return err
			}
			if info, err := os.Stderr.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
				o.Progress = os.Stderr
			}
			run, err := loadtest.Run(cmd.Context(), o)
			if run == nil {
				return err
			}
			if err = errors.Join(err, output.write(cmd.OutOrStdout(), run)); err != nil {
				return err
			}
			return output.judge(cmd.OutOrStdout(), run)
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringArrayVar(&o.Stores, "store", nil, "`URLs` of your own store, as redis://host:port,… or scylla://host:port,…")
	flags.BoolVar(&o.CQL, "cql", false, "start Cassandra instead of redis-server; needs JDK 17 and Maven")
	flags.IntVar(&o.Shards, "shards", o.Shards, "how many redis-servers to start")
	flags.StringSliceVar(&o.Targets, "targets", o.Targets, "the `targets` to compare")
	flags.IntSliceVar(&o.Sidecars, "sidecars", o.Sidecars, "`counts` of sidecars to run each mode with")
	flags.StringArrayVar(&o.Binaries, "binary", nil, "`file` with another build of portside, whose modes become further targets")
	flags.StringVar(&o.Workload, "workload", o.Workload, "the `workload` to run: records, or hset for writes to one field of a Redis hash")
	flags.IntVar(&o.Records, "records", o.Records, "number of records")
	flags.IntVar(&o.ValueBytes, "value-bytes", o.ValueBytes, fmt.Sprintf("size of a record; %d for hset", fieldBytes))
	flags.IntVar(&o.KeysPerRead, "keys-per-read", o.KeysPerRead, "records in a read")
	flags.IntVar(&o.KeysPerWrite, "keys-per-write", o.KeysPerWrite, "records in a write; more than 1 makes it a transaction")
	flags.Var((*percentage)(&o.WriteShare), "writes", "share of the requests that write; YCSB's A has 50%, B 5% and C 0%")
	flags.Float64SliceVar(&o.Skews, "skews", o.Skews, "Zipf `exponents`; 0 is uniform")
	flags.IntSliceVar(&o.Fields, "fields", o.Fields, "`sizes` of the hashes for hset")
	flags.IntVar(&o.Connections, "connections", o.Connections, "connections per target; for CQL, requests in flight")
	flags.IntVar(&o.Pipeline, "pipeline", o.Pipeline, "requests sent together on a Redis connection")
	flags.DurationVar(&o.WarmUp, "warm-up", o.WarmUp, fmt.Sprintf("load before the first round; %v for a Cassandra that loadtest starts", cassandraWarmUp))
	flags.IntVar(&o.Rounds, "rounds", o.Rounds, "turns of each target at each skew")
	flags.DurationVar(&o.RoundLength, "round-length", o.RoundLength, "length of a turn, after a lead-in of a fifth of it")
	flags.StringSliceVar(&o.Skip, "skip", nil, "`parts` to leave out, or all")
	flags.Float64SliceVar(&o.Fractions, "fractions", o.Fractions, "`shares` of peak throughput to offer in the open loop")
	flags.DurationVar(&o.PartLength, "part-length", o.PartLength, "length of each run of a part; staleness takes twice that")
	flags.StringVar(&output.jsonFile, "json", "", "write all figures to this `file`")
	flags.StringVar(&output.htmlFile, "html", "", "write a self-contained report to this `file`")
	flags.Var((*percentage)(&output.maxOverhead), "max-overhead", "exit with 1 if port's throughput is further than this below simple's")
	for name, values := range map[string][]float64{"skews": o.Skews, "fractions": o.Fractions} {
		flags.Lookup(name).DefValue = strings.ReplaceAll(fmt.Sprint(values), " ", ",") // not pflag's six decimals
	}
	return cmd
}

// adjustLoadtest sets the defaults that depend on other flags, and refuses flags that would have no effect.
func adjustLoadtest(o *loadtest.Options, flags *pflag.FlagSet) error {
	if len(o.Stores) > 0 {
		o.Stores = strings.Split(strings.Join(o.Stores, ","), ",")
	} else if o.CQL && !flags.Changed("warm-up") {
		o.WarmUp = cassandraWarmUp
	}
	hashes := o.Workload == loadtest.Hashes
	if hashes && !flags.Changed("value-bytes") {
		o.ValueBytes = fieldBytes
	}
	if hashes && !flags.Changed("skews") {
		o.Skews = []float64{0}
	}
	for _, name := range []string{"records", "keys-per-read", "keys-per-write", "writes"} {
		if hashes && flags.Changed(name) {
			return fmt.Errorf("--%s does not apply to --workload hset", name)
		}
	}
	switch {
	case flags.Changed("fields") && !hashes:
		return errors.New("--fields applies only to --workload hset")
	case flags.Changed("shards") && (o.CQL || len(o.Stores) > 0):
		return errors.New("--shards applies only to the redis-servers that loadtest starts")
	case flags.Changed("max-overhead") && (!slices.Contains(o.Targets, "port") || !slices.Contains(o.Targets, "simple")):
		return errors.New("--max-overhead needs both simple and port in --targets")
	}
	return nil
}

// check finds a file that cannot be written before the run, and changes none.
func (o loadtestOutput) check() error {
	for _, path := range []string{o.jsonFile, o.htmlFile} {
		if path == "" {
			continue
		}
		_, absent := os.Lstat(path)
		file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o644)
		if err != nil {
			return err
		}
		if _ = file.Close(); absent != nil {
			_ = os.Remove(path)
		}
	}
	return nil
}

func (o loadtestOutput) write(out io.Writer, run *result.Run) error {
	return errors.Join(
		loadtest.WriteTables(out, run),
		writeFile(o.jsonFile, func(w io.Writer) error {
			encoder := json.NewEncoder(w)
			encoder.SetIndent("", "  ")
			return encoder.Encode(run)
		}),
		writeFile(o.htmlFile, func(w io.Writer) error { return html.Write(w, run) }),
	)
}

func (o loadtestOutput) judge(out io.Writer, run *result.Run) error {
	excesses := loadtest.Excesses(run, o.maxOverhead)
	if len(excesses) == 0 {
		return nil
	}
	fmt.Fprintf(out, "\n%s\n", strings.Join(excesses, "\n"))
	return errFinding
}

func writeFile(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(write(file), file.Close())
}

// percentage is a share from 0 to 1. The sign is required, since 0.5 could be either.
type percentage float64

func (p *percentage) Set(text string) error {
	number, signed := strings.CutSuffix(text, "%")
	n, err := strconv.ParseFloat(number, 64)
	if inRange := n >= 0 && n <= 100; !signed || err != nil || !inRange {
		return errors.New("expected from 0% to 100%, with the sign")
	}
	*p = percentage(n / 100)
	return nil
}

func (p *percentage) String() string { return fmt.Sprintf("%.4g%%", 100*float64(*p)) }

func (*percentage) Type() string { return "percentage" }
