package e2e

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/check"
)

// A load repeats a round of requests, numbered from 1, of which none may fail.
type load struct {
	t      *testing.T
	rounds atomic.Int64
	cancel context.CancelFunc
	ended  chan struct{}
}

type loads []*load

func startLoad(t *testing.T, round func(n int64) error) *load {
	ctx, cancel := context.WithTimeout(t.Context(), 2*patience)
	l := &load{t: t, cancel: cancel, ended: make(chan struct{})}
	go func() {
		defer close(l.ended)
		for ctx.Err() == nil {
			if err := round(l.rounds.Load() + 1); err != nil {
				if t.Context().Err() == nil {
					t.Errorf("round %d: %v", l.rounds.Load()+1, err)
				}
				return
			}
			l.rounds.Add(1)
			time.Sleep(time.Millisecond)
		}
	}()
	t.Cleanup(l.stop)
	return l
}

// stop lets the present round finish.
func (l *load) stop() {
	l.cancel()
	<-l.ended
}

// advance waits until each has finished its present round.
func (all loads) advance() {
	for _, l := range all {
		l.t.Helper()
		for before := l.rounds.Load(); l.rounds.Load() == before; {
			select {
			case <-l.ended:
				l.t.Fatal("the load has ended")
			case <-time.After(5 * time.Millisecond):
			}
		}
	}
}

func (all loads) stop() {
	for _, l := range all {
		l.stop()
	}
}

// ownWork has clients that each read their own writes, which must hold in any mode.
func (s store) ownWork(t *testing.T, addr string) loads {
	a := s.connect(t, addr)
	all := loads{startLoad(t, func(n int64) error { return writeAndRead(a, fmt.Sprint(n), s.keys...) })}
	if s.table == "" {
		all = append(all, count(t, "piped", connect(t, addr).Pipelined), count(t, "block", connect(t, addr).TxPipelined))
	}
	all.advance()
	return all
}

func writeAndRead(a app, value string, keys ...string) error {
	if err := a.set(value, keys...); err != nil {
		return err
	}
	return holds(a, value, keys...)
}

// count shows any write that is lost, repeated or out of order.
func count(t *testing.T, prefix string, send func(context.Context, func(redis.Pipeliner) error) ([]redis.Cmder, error)) *load {
	const laps = 3
	keys := []string{keysOn(0, prefix, 1)[0], keysOn(1, prefix, 1)[0], keysOn(2, prefix, 1)[0]}
	return startLoad(t, func(n int64) error {
		replies, err := send(t.Context(), func(p redis.Pipeliner) error {
			for i := range laps * len(keys) {
				p.Incr(t.Context(), keys[i%len(keys)])
			}
			return nil
		})
		for i, reply := range replies {
			if want := (n-1)*laps + int64(i/len(keys)) + 1; err == nil && reply.(*redis.IntCmd).Val() != want {
				err = fmt.Errorf("%v, want %d", reply, want)
			}
		}
		return err
	})
}

// checking runs one check after another.
func checking(t *testing.T, options check.Options) *load {
	return startLoad(t, func(int64) error { return passes(t, options) })
}

func passes(t *testing.T, options check.Options) error {
	result, err := check.Run(t.Context(), options)
	if err != nil || result.Anomalies+result.Errors == 0 {
		return err
	}
	var report strings.Builder
	err = result.WriteReport(&report)
	return errors.Join(errors.New(report.String()), err)
}

// blockPop leaves a client waiting for a list of the last owner. finish pushes, and wants exactly that popped.
func (s store) blockPop(t *testing.T, addr string) (finish func()) {
	if s.table != "" {
		return func() {}
	}
	ctx, key, client, popped := t.Context(), keysOn(lastOwner, "queue", 1)[0], connect(t, addr), make(chan *redis.StringSliceCmd, 1)
	go func() { popped <- client.BLPop(ctx, 2*patience, key) }()
	return func() {
		t.Helper()
		if len(popped) > 0 {
			t.Fatalf("the pop ended early: %v", <-popped)
		}
		must(t, client.RPush(ctx, key, "first", "second").Err())
		if pop := <-popped; pop.Err() != nil || pop.Val()[1] != "first" {
			t.Error(pop)
		}
		wantReply(t, client.Do(ctx, "LRANGE", key, 0, -1), "[second]")
	}
}
