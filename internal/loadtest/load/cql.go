package load

import (
	"context"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"sync"
	"time"

	"github.com/gocql/gocql"
	"golang.org/x/sync/errgroup"
)

// CQL describes a client that sends prepared SELECT … IN, INSERT and logged batches through gocql.
type CQL struct {
	// Clusters each get a session, and an even part of the requests.
	Clusters []*gocql.ClusterConfig
	// Optimistic repeats each read until two rounds in a row agree.
	Optimistic bool
	InFlight   int
	Data       *Data
	// Table has the columns k int and v blob.
	Table string
}

type driver struct {
	CQL
	sessions              []*gocql.Session
	insertRow, selectRows string
}

// Dial connects.
func (c CQL) Dial() (Client, error) {
	d := &driver{CQL: c, insertRow: "INSERT INTO " + c.Table + " (k, v) VALUES (?, ?)", selectRows: "SELECT k, v FROM " + c.Table + " WHERE k IN ?"}
	for _, cluster := range c.Clusters {
		session, err := cluster.CreateSession()
		if err != nil {
			d.Close()
			return nil, err
		}
		d.sessions = append(d.sessions, session)
	}
	return d, nil
}

func (d *driver) Close() {
	for _, session := range d.sessions {
		session.Close()
	}
}

func (d *driver) Send(ctx context.Context, p Plan) (*Tally, error) {
	group, ctx := errgroup.WithContext(ctx)
	s, mu := newSchedule(p, d.Data), new(sync.Mutex)
	for i := range d.InFlight {
		w := worker{driver: d, session: d.sessions[i%len(d.sessions)]}
		group.Go(func() error { return w.work(ctx, s, mu) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return s.finish(), nil
}

// A worker has one request in flight.
type worker struct {
	*driver
	session *gocql.Session
	value   []byte
}

// work uses s only under mu.
func (w *worker) work(ctx context.Context, s *schedule, mu *sync.Mutex) error {
	requests := make([]request, 1)
	for r := &requests[0]; ; {
		mu.Lock()
		due, more := s.due(s.now())
		if more {
			s.next(r)
		}
		mu.Unlock()
		if !more {
			return nil
		}
		if early := due - s.now(); early > 0 {
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-time.After(early):
			}
		}
		sent := s.now()
		for ; !r.done; r.endRound(w.Optimistic) {
			if err := w.do(ctx, r); err != nil {
				return err
			}
		}
		answered := s.now()
		mu.Lock()
		if r.write {
			s.acknowledged(r, sent)
		}
		s.count(requests, due, sent, answered)
		mu.Unlock()
	}
}

func (w *worker) do(ctx context.Context, r *request) error {
	switch {
	case !r.write:
		return w.read(ctx, r)
	case len(r.ids) == 1:
		w.value = w.Data.appendValue(w.value[:0], r.ids[0], r.version)
		return w.session.Query(w.insertRow, r.ids[0], w.value).WithContext(ctx).Exec()
	}
	batch := w.session.NewBatch(gocql.LoggedBatch).WithContext(ctx)
	for _, id := range r.ids {
		batch.Query(w.insertRow, id, w.Data.appendValue(nil, id, r.version))
	}
	return w.session.ExecuteBatch(batch)
}

func (w *worker) read(ctx context.Context, r *request) (err error) {
	rows := w.session.Query(w.selectRows, r.ids).WithContext(ctx).Iter()
	var found uint64
	for id := 0; err == nil && rows.Scan(&id, &w.value); {
		i := slices.Index(r.ids, id)
		if i < 0 || found>>i&1 == 1 {
			err = fmt.Errorf("wrong reply: an extra row %d for records %v", id, r.ids)
			break
		}
		found |= 1 << i
		r.seen[i], err = w.Data.versionOf(w.value, id)
	}
	if err = errors.Join(err, rows.Close()); err == nil && bits.OnesCount64(found) < len(r.ids) {
		return fmt.Errorf("wrong reply: %d rows for records %v", bits.OnesCount64(found), r.ids)
	}
	return err
}
