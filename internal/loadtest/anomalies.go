package loadtest

import (
	"context"
	"fmt"
	"time"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/loadtest/result"
)

const (
	checkClients = 12
	// A check ends after a number of requests, since a short time limit could leave a slow store without a verdict.
	checkOpsPerSecond = 5000
	minCheckOps       = 500
	checkTimeout      = time.Minute
)

// checked leaves out the optimistic client, which check does not have.
func (o Options) checked(s spec) bool {
	return o.runs(anomalies) && !s.optimistic && (s.fields == 0 || s.fields == o.Fields[0])
}

func (l *lab) findAnomalies(ctx context.Context, targets []*target, run *result.Run) error {
	for _, t := range targets {
		if !l.checked(t.spec) {
			continue
		}
		l.progress.show("anomalies: " + t.String())
		o := l.checkOptions(t)
		found, err := check.Run(ctx, o)
		if err != nil {
			return fmt.Errorf("%s, anomalies: %w", t.spec, err)
		}
		run.Anomalies = append(run.Anomalies, result.Anomalies{
			Target: t.String(), Level: string(o.Level), Reads: found.Reads, Anomalies: found.Anomalies, Example: found.Explanation,
		})
		l.progress.advance(l.PartLength)
	}
	return nil
}

// checkOptions takes another proxy for a lone bare shard, since it has no MULTI across keys either.
func (l *lab) checkOptions(t *target) check.Options {
	o := check.Options{
		Addrs: t.addrs, Bare: t.sidecars == 0, Level: check.Serial, Workload: check.History,
		Duration: checkTimeout, MaxOps: max(minCheckOps, int(checkOpsPerSecond*l.PartLength.Seconds())),
	}
	login := l.endpoints()[0]
	if t.via == bare {
		o.Addrs = l.storeAddrs()
	}
	if l.CQL {
		o.CQL = &check.CQLOptions{User: login.User, Password: login.Password}
	} else if t.via == bare {
		o.User, o.Password = login.User, login.Password
	}
	if t.via == eiger {
		o.Level = check.Causal
	}
	if l.Workload == Hashes {
		o.Type = check.Hash
	}
	o.Clients = max(1, checkClients/len(o.Addrs))
	return o
}
