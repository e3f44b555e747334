package check

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/portside-db/portside/internal/history"
)

// runHistory returns an error if finding no anomaly would not amount to a pass.
func (r *run) runHistory(ctx context.Context, result *Result) error {
	workers := r.newWorkers()
	result.Elapsed = r.drive(ctx, workers, r.probeCatchUp)
	result.Ops = result.countErrors(workers)
	if err := ctx.Err(); err != nil {
		return err
	}
	histories := make([][]history.Op, len(workers))
	for i, w := range workers {
		histories[i] = w.ops
	}
	ops := slices.Concat(histories...)
	result.reachedMaxOps = len(ops) == r.MaxOps
	// Convergence comes first, since the new connections of the last reads would bring it about.
	r.awaitConvergence(ctx, result, r.readAllKeys)
	last, lastErr := r.lastReads(ctx, workers)
	ops = append(ops, last...)
	judge := history.Check
	if r.Level == Causal {
		judge = history.CheckCausal
	}
	report, err := judge(ops)
	if err != nil {
		return fmt.Errorf("checking the history: %w", err)
	}
	result.Reads, result.history = report.Reads, &report
	result.add(report.Anomalies, report.Explanation)
	return cmp.Or(r.conclusive(workers, result.Ops), lastErr)
}

// lastReads reads every key through a new connection to each address that answers. These
// are owed every acknowledged write, so they show a loss that the workload did not come across.
func (r *run) lastReads(ctx context.Context, workers []*worker) (ops []history.Op, err error) {
	err = r.persist(ctx, func() (err error) {
		for sameEndpoint := range slices.Chunk(workers, r.clientsPerEndpoint()) {
			var reads []history.Op
			if reads, err = sameEndpoint[0].readAfresh(ctx); err == nil {
				ops = append(ops, reads...)
			}
		}
		if len(ops) > 0 {
			return nil
		}
		return err
	})
	if err != nil {
		return nil, inconclusive(nil, "the keys could not be read within %v of the last write: %v", r.Patience, err)
	}
	return ops, nil
}

func (w *worker) readAfresh(ctx context.Context) ([]history.Op, error) {
	ctx, cancel := context.WithTimeout(ctx, bulkTimeout)
	defer cancel()
	conn, err := w.dial(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.close()
	reads := w.run.readsOfAllKeys()
	return reads, w.exchange(ctx, conn, reads)
}

func (r *run) readsOfAllKeys() (ops []history.Op) {
	for keys := range slices.Chunk(r.keys, keysPerBulkRequest) {
		reads := make([]history.Access, len(keys))
		for i, key := range keys {
			reads[i].Key = key
		}
		ops = append(ops, history.Op{Reads: reads})
	}
	return ops
}

func (r *run) readAllKeys(ctx context.Context, c client) (map[string]string, error) {
	ops := r.readsOfAllKeys()
	err := c.do(ctx, ops)
	values := map[string]string{}
	for _, op := range ops {
		for _, read := range op.Reads {
			values[read.Key] = read.Value
		}
	}
	return values, err
}
