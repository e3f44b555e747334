package loadtest

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/loadtest/load"
)

// The workloads.
const (
	Records = "records"
	// Hashes overwrites one field at a time, in small hashes and in large ones.
	Hashes = "hset"
)

// The parts that follow the closed loop.
const (
	openLoop  = "open-loop"
	staleness = "staleness"
	anomalies = "anomalies"
	steps     = "steps"
	allParts  = "all"
)

// Options describe a run. Each has a flag of portside loadtest, by which errors name it.
type Options struct {
	// Stores are the URLs of the user's own store. Without them, Run starts Shards of
	// redis-server or, with CQL, a Cassandra node.
	Stores []string
	CQL    bool
	Shards int

	// Self is the portside program that runs the sidecars, and Binaries are others to compare it with.
	Self     string
	Binaries []string
	Targets  []string
	Sidecars []int

	Workload                  string
	Records, ValueBytes       int
	KeysPerRead, KeysPerWrite int
	WriteShare                float64
	Skews                     []float64
	Connections, Pipeline     int
	// Fields are the sizes of the hashes.
	Fields []int

	Rounds              int
	RoundLength, WarmUp time.Duration
	Skip                []string
	Fractions           []float64
	// PartLength is the length of each run of a part.
	PartLength time.Duration

	// Progress, unless nil, is a terminal for the progress bar.
	Progress io.Writer
}

// Defaults has the workload of the PORT paper's artifact.
func Defaults() Options {
	return Options{
		Shards: 3, Targets: []string{bare, simple, port, eiger, eigerPS, optimistic}, Sidecars: []int{1, 3},
		Workload: Records, Records: 1_000_000, ValueBytes: 1000, KeysPerRead: 5, KeysPerWrite: 1, WriteShare: 0.05,
		Skews: []float64{0, 0.99}, Connections: 64, Pipeline: 1, Fields: []int{100, 100_000},
		Rounds: 20, RoundLength: 250 * time.Millisecond, WarmUp: 3 * time.Second,
		Fractions: []float64{0.25, 0.5, 0.75, 0.9}, PartLength: time.Second,
	}
}

func (o Options) runs(part string) bool {
	needsReads := part == staleness || part == steps
	return !slices.Contains(o.Skip, part) && !slices.Contains(o.Skip, allParts) && (o.Workload != Hashes || !needsReads)
}

// resolve checks the options, and fills in what follows from them.
func (o *Options) resolve() error {
	if err := o.resolveStores(); err != nil {
		return err
	}
	const maxRecords, maxPipelineBytes = 50_000_000, 1 << 30
	if o.Workload == Hashes {
		o.WriteShare, o.KeysPerWrite = 1, 1
	}
	errs := []error{
		within("--shards", 1, 64, o.Shards),
		listWithin("--sidecars", 1, 26, o.Sidecars),
		within("--records", 1, maxRecords, o.Records),
		within("--value-bytes", load.MinValueBytes, 64<<10, o.ValueBytes),
		within("--keys-per-read", 1, min(load.MaxKeys, max(o.Records, 1)), o.KeysPerRead),
		within("--keys-per-write", 1, min(load.MaxKeys, max(o.Records, 1)), o.KeysPerWrite),
		within("--writes", 0, 1, o.WriteShare),
		listWithin("--skews", 0, 1.5, o.Skews),
		within("--connections", 1, 10_000, o.Connections),
		within("--pipeline", 1, 256, o.Pipeline),
		listWithin("--fields", 1, 1_000_000, o.Fields),
		within("--rounds", 1, 1000, o.Rounds),
		within("--round-length", 10*time.Millisecond, time.Minute, o.RoundLength),
		within("--warm-up", 0, 10*time.Minute, o.WarmUp),
		listWithin("--fractions", 0.01, 1.5, o.Fractions),
		within("--part-length", 10*time.Millisecond, time.Minute, o.PartLength),
		among("--workload", []string{Records, Hashes}, o.Workload),
		among("--skip", []string{openLoop, staleness, anomalies, steps, allParts}, o.Skip...),
		among("--targets", TargetKinds, o.Targets...),
	}
	refuse := func(wrong bool, problem string) {
		if wrong {
			errs = append(errs, errors.New(problem))
		}
	}
	proxies := slices.Contains(o.Targets, twemproxy) || slices.Contains(o.Targets, envoy)
	refuse(len(o.Targets) == 0, "--targets is empty")
	refuse(o.CQL && o.Pipeline > 1, "--pipeline needs Redis; on CQL, --connections is the number of requests in flight")
	refuse(o.CQL && o.Workload == Hashes, "--workload hset needs Redis")
	refuse(proxies && (o.CQL || len(o.Stores) > 0), "--targets: twemproxy and envoy run only on the Redis shards that loadtest starts")
	refuse(proxies && o.Workload == Hashes, "--targets: twemproxy and envoy do not run --workload hset")
	refuse(o.Connections < slices.Max(append([]int{0}, o.Sidecars...)), "--connections is less than --sidecars, which would leave a sidecar without any")
	refuse(o.Connections*o.Pipeline*max(o.KeysPerRead, o.KeysPerWrite)*o.ValueBytes > maxPipelineBytes,
		"over 1 GiB would be in flight; lower --connections, --pipeline or --value-bytes")
	o.Fractions, o.Fields = slices.Sorted(slices.Values(o.Fractions)), slices.Sorted(slices.Values(o.Fields))
	return errors.Join(errs...)
}

func (o *Options) resolveStores() (err error) {
	if len(o.Stores) == 0 {
		return nil
	}
	if o.Stores, err = config.ParseStores(o.Stores); err != nil {
		return errors.New(strings.ReplaceAll(err.Error(), "stores", "--store"))
	}
	c := config.Config{Stores: o.Stores}
	switch {
	case o.CQL && !c.CQL():
		return errors.New("--cql does not go with a Redis --store")
	case c.RedisCluster() || slices.ContainsFunc(c.Endpoints(), func(e config.Endpoint) bool { return e.TLS }):
		return errors.New("--store: loadtest speaks neither TLS nor Redis Cluster; give redis:// shards or scylla:// nodes")
	}
	if o.CQL = c.CQL(); !o.CQL {
		o.Shards = len(o.Stores)
	}
	return nil
}

type number interface{ int | float64 | time.Duration }

func within[T number](flag string, low, high, value T) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("%s is %v; it must be from %v to %v", flag, value, low, high)
}

func listWithin[T number](flag string, low, high T, values []T) error {
	if len(values) == 0 {
		return fmt.Errorf("%s is empty", flag)
	}
	for i, value := range values {
		if err := within(flag, low, high, value); err != nil {
			return err
		}
		if slices.Contains(values[:i], value) {
			return fmt.Errorf("%s has %v twice", flag, value)
		}
	}
	return nil
}

func among(flag string, choices []string, values ...string) error {
	for _, value := range values {
		if !slices.Contains(choices, value) {
			return fmt.Errorf("%s has %q; choose from %s", flag, value, strings.Join(choices, ", "))
		}
	}
	return nil
}
