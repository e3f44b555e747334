package check

import (
	"context"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/portside-db/portside/internal/history"
)

const (
	opsPerConnection = 400 // on average; each new connection tests catch-up
	errorPause       = 10 * time.Millisecond
)

// A worker is one client of the workload. It claims no more order for its ops
// than it has: Start is taken before sending, End after the last reply of the
// batch, and Opened before dialling.
type worker struct {
	run      *run
	endpoint int
	process  int
	via      string
	workload workload
	rng      *rand.Rand
	step     func(context.Context) (ok bool)

	pool client
	own  *connection

	ops        []history.Op
	errors     int
	firstError error
}

type connection struct {
	client
	session int
	opened  int64
}

func (r *run) newWorker(id, endpoint int, pool client) *worker {
	rng := rand.New(rand.NewPCG(r.Seed, uint64(id)))
	w := &worker{
		run: r, endpoint: endpoint, process: endpoint, via: r.endpoints[endpoint].name,
		workload: workload{rng: rng, keys: r.keys, writer: "c" + strconv.Itoa(id+1), blocks: r.sendsBlocks()},
		rng:      rng, pool: pool,
	}
	w.step = w.sendBatch
	if r.Bare {
		w.process, w.via = id, "client "+strconv.Itoa(id+1)
	}
	return w
}

// work sends batches until ctx ends or the ops run out. A batch under way is
// left to finish, so that no write lands after the keys have been removed.
func (w *worker) work(ctx context.Context) {
	defer w.disconnect()
	for ctx.Err() == nil && w.run.claimed.Load() < int64(w.run.MaxOps) {
		request, cancel := context.WithTimeout(context.WithoutCancel(ctx), requestTimeout)
		ok := w.step(request)
		cancel()
		pause := w.run.Rest
		if !ok {
			w.disconnect()
			pause += errorPause
		}
		select {
		case <-w.run.Stop:
			return
		default:
		}
		if pause == 0 {
			continue
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

// connection chooses the way for the next request. It returns nil if there is none.
func (w *worker) connection(ctx context.Context) (conn *connection, fresh bool) {
	r := w.run
	fresh = w.rng.IntN(max(opsPerConnection/r.Pipeline, 8)) == 0 || !r.Pooled && w.own == nil
	if fresh || r.Pooled {
		w.disconnect()
	}
	if fresh && !w.connect(ctx) {
		return nil, false
	}
	conn = w.own
	if conn == nil {
		// Only a batch is known to stay on one connection of the pool.
		conn = &connection{client: w.pool}
		if r.Pipeline > 1 {
			conn.session = int(r.sessions.Add(1))
		}
	}
	return conn, fresh
}

func (w *worker) sendBatch(ctx context.Context) (ok bool) {
	conn, fresh := w.connection(ctx)
	if conn == nil {
		return false
	}
	batch := make([]history.Op, w.run.Pipeline)
	for i := range batch {
		batch[i] = w.workload.next(fresh && i == 0)
	}
	return w.send(ctx, conn, batch)
}

// send runs and records as much of batch as MaxOps allows.
func (w *worker) send(ctx context.Context, conn *connection, batch []history.Op) (ok bool) {
	excess := int(w.run.claimed.Add(int64(len(batch)))) - w.run.MaxOps
	if excess >= len(batch) {
		return true
	}
	batch = batch[:len(batch)-max(excess, 0)]
	err := w.exchange(ctx, conn, batch)
	w.run.Observe(err)
	for _, op := range batch {
		if op.Outcome != history.OK {
			w.noteError(err)
		}
	}
	w.ops = append(w.ops, batch...)
	return err == nil
}

// exchange runs batch, and fills in when and where.
func (w *worker) exchange(ctx context.Context, conn *connection, batch []history.Op) error {
	r := w.run
	restarts, start := r.Restarts(w.endpoint), r.clock.Add(1)
	err := conn.do(ctx, batch)
	end := r.clock.Add(1)
	process, via := w.process+restarts*len(r.endpoints), w.via
	if r.Restarts(w.endpoint) != restarts {
		// Either sidecar may have served it, so it is in order with neither.
		process, via = -int(end), via+" (while it restarted)"
	} else if restarts > 0 {
		via += " (after restart " + strconv.Itoa(restarts) + ")"
	}
	for i := range batch {
		op := &batch[i]
		op.Process, op.Via, op.Session = process, via, conn.session
		op.Opened, op.Start, op.End = conn.opened, start, end
	}
	return err
}

func (w *worker) connect(ctx context.Context) (ok bool) {
	var err error
	if w.own, err = w.dial(ctx); err != nil {
		w.run.Observe(err)
		w.noteError(err)
	}
	return err == nil
}

func (w *worker) dial(ctx context.Context) (*connection, error) {
	opened := w.run.clock.Add(1)
	c, err := w.run.endpoints[w.endpoint].open(ctx, 1)
	if err != nil {
		return nil, err
	}
	return &connection{client: c, session: int(w.run.sessions.Add(1)), opened: opened}, nil
}

func (w *worker) noteError(err error) {
	w.errors++
	if w.firstError == nil {
		w.firstError = err
	}
}

func (w *worker) disconnect() {
	if w.own != nil {
		w.own.close()
		w.own = nil
	}
}
