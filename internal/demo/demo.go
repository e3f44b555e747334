// Package demo runs the same workloads on bare shards and then through Portside.
//
// Start at Run. The workloads are those of package check.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/check"
)

// ErrAnomaly means that a workload found an anomaly through Portside.
var ErrAnomaly = errors.New("an anomaly through Portside")

const (
	clientsPerAddr = 4
	keyCount       = 24
	runLength      = 3 * time.Second
	bankLength     = 2 * time.Second

	rowFormat = "%-16s %12v %9v %12v"
)

// Run starts the servers, prints the comparison and stops them. With keep, it
// serves until ctx ends.
func Run(ctx context.Context, out io.Writer, keep bool) error {
	var c cluster
	defer c.stop()
	if err := c.start(ctx); err != nil {
		return err
	}
	fmt.Fprintf(out, "Started %d sidecars over %d shards (%s).\n", len(c.roster), len(c.shards), c.shardKind)
	if err := compare(ctx, out, &c); err != nil || !keep {
		return err
	}
	host, port, err := net.SplitHostPort(c.roster[0].Listen)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "\nSidecars: %s\nShards:   %s\nMetrics:  http://%s/metrics\n",
		strings.Join(c.sidecarAddrs(), ","), strings.Join(c.shards, ","), c.roster[0].Admin)
	fmt.Fprintf(out, "Try:      redis-cli -h %s -p %s MSET a 1 b 2 c 3\nServing until Ctrl-C.\n", host, port)
	<-ctx.Done()
	return nil
}

func compare(ctx context.Context, out io.Writer, c *cluster) error {
	fmt.Fprintf(out, "%d clients read and write %d keys, several at a time, for up to %v each way.\n\n",
		clientsPerAddr*shardCount, keyCount, runLength)
	fmt.Fprintf(out, rowFormat+"\n", "", "requests/s", "reads", "anomalies")
	bare, through, err := bothWays(ctx, out, c, check.Options{Workload: check.History, Duration: runLength})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "\nThey move money between %d accounts and audit the total, for up to %v each way.\n\n", keyCount, bankLength)
	fmt.Fprintf(out, rowFormat+"\n", "", "transfers/s", "audits", "torn totals")
	bareBank, throughBank, err := bothWays(ctx, out, c, check.Options{Workload: check.Bank, Duration: bankLength})
	switch {
	case err != nil:
		return err
	case through.Anomalies+throughBank.Anomalies > 0:
		fmt.Fprintf(out, "\nThis is a bug in Portside. The shortest anomaly through it:\n%s", cmp.Or(through.Explanation, throughBank.Explanation))
		return ErrAnomaly
	case bare.Anomalies+bareBank.Anomalies > 0:
		fmt.Fprintf(out, "\nThe shortest anomaly on the bare shards:\n%s", cmp.Or(bare.Explanation, bareBank.Explanation))
	default:
		fmt.Fprintln(out, "\nThe bare shards showed no anomaly this time; they depend on timing.")
	}
	return nil
}

func bothWays(ctx context.Context, out io.Writer, c *cluster, workload check.Options) (bare, through check.Result, err error) {
	workload.Clients, workload.Keys, workload.Patience = clientsPerAddr, keyCount, stopTimeout
	workload.Addrs, workload.Bare = c.shards, true
	if bare, err = measure(ctx, out, "bare shards", workload); err != nil {
		return bare, through, err
	}
	workload.Addrs, workload.Bare, workload.Seed = c.sidecarAddrs(), false, bare.Seed
	through, err = measure(ctx, out, "through Portside", workload)
	return bare, through, err
}

func measure(ctx context.Context, out io.Writer, name string, workload check.Options) (check.Result, error) {
	result, err := check.Run(ctx, workload)
	if err != nil {
		return result, fmt.Errorf("%s: %w", name, err)
	}
	rate, reads, wrong := result.OpsPerSecond(), result.Reads, result.Anomalies
	if bank := result.Bank; bank != nil {
		rate, reads, wrong = float64(bank.Transfers)/bank.Elapsed.Seconds(), bank.Audits, bank.Torn
	}
	fmt.Fprintf(out, rowFormat, name, int(rate), reads, wrong)
	if wrong > 0 {
		fmt.Fprintf(out, " (%.1f%%)", 100*float64(wrong)/float64(reads))
	}
	if result.Errors > 0 {
		fmt.Fprintf(out, ", and %d requests failed", result.Errors)
	}
	fmt.Fprintln(out)
	return result, nil
}
