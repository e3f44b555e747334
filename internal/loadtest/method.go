package loadtest

import (
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/loadtest/result"
)

// method describes the run for its report.
func (o Options) method() result.Method {
	w := result.Workload{
		Records: o.Records, ValueBytes: o.ValueBytes, KeysPerRead: o.KeysPerRead, KeysPerWrite: o.KeysPerWrite,
		WriteShare: o.WriteShare, Skews: o.Skews, Connections: o.Connections, Pipeline: o.Pipeline,
	}
	store, read, write, transaction := count(o.Shards, "Redis shard"), "MGETs", "SETs", "MSETs"
	clients := fmt.Sprintf("%s, pipeline %d", count(o.Connections, "connection"), o.Pipeline)
	if o.CQL {
		store, read, write, transaction = "one Cassandra node", "SELECT … IN", "INSERTs", "logged batches"
		clients = fmt.Sprintf("gocql with %d in flight", o.Connections)
	}
	if o.KeysPerWrite > 1 {
		write = fmt.Sprintf("%d-key %s", o.KeysPerWrite, transaction)
	}
	w.Description = fmt.Sprintf("%d-key %s with %.3g%% %s over %d records of %d bytes; %s", o.KeysPerRead, read, 100*o.WriteShare, write, o.Records, o.ValueBytes, clients)
	if o.Workload == Hashes {
		w.Records, w.KeysPerRead = slices.Max(o.Fields)*o.Shards, 0
		w.Description = fmt.Sprintf("HSETs of one field of %d bytes, in one hash on each shard; %s", o.ValueBytes, clients)
	}
	switch {
	case len(o.Stores) == 0:
		store += " on loopback"
	case o.CQL:
		store = "a given CQL cluster, replication factor 1"
	default:
		store += ", given by address"
	}
	return result.Method{
		Started: time.Now().UTC().Truncate(time.Second), Store: store, Workload: w,
		Machine: fmt.Sprintf("%s, %s/%s", count(runtime.NumCPU(), "core"), runtime.GOOS, runtime.GOARCH),
		Rounds:  o.Rounds, RoundSeconds: o.RoundLength.Seconds(), WarmUpSeconds: o.WarmUp.Seconds(),
	}
}
