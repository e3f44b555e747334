package check

import (
	"context"

	"github.com/portside-db/portside/internal/history"
)

// probeCatchUp writes through each address and reads through a new connection
// to each of its neighbours, with nothing else going on. Under load, the traffic
// of other clients keeps a sidecar up to date and hides a failure to catch up.
func (r *run) probeCatchUp(ctx context.Context, workers []*worker) {
	count := len(r.endpoints)
	if count == 1 {
		return
	}
	workerOf := func(endpoint int) *worker { return workers[endpoint%count*len(workers)/count] }
	for from := range count {
		for _, to := range []int{from + 1, from + count - 1} {
			write := workerOf(from).workload.swap()
			workerOf(from).sendAlone(ctx, write)
			workerOf(to).sendAlone(ctx, history.Op{Reads: []history.Access{{Key: write.Writes[0].Key}}})
		}
	}
}

// sendAlone sends op on a connection of its own.
func (w *worker) sendAlone(ctx context.Context, op history.Op) {
	if ctx.Err() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
	defer cancel()
	defer w.disconnect()
	if w.connect(ctx) {
		w.send(ctx, w.own, []history.Op{op})
	}
}
