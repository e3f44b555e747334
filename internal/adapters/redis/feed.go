package redis

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/resp"
)

// feed is the connection to one server.
type feed struct {
	sub     *Subscription
	conn    *loop.Conn
	gone    chan struct{}
	scanner resp.Scanner
	tried   bool
	// pings counts the commands that are unanswered. Each is followed by a PING, since
	// how many replies it gets depends on the state.
	pings     int
	confirmed bool
}

func (f *feed) run(ctx context.Context, shard int) {
	all := f.sub.all
	loop.Redial(ctx, func() (<-chan struct{}, error) {
		conn, err := all.dial(ctx, shard)
		if err != nil {
			return nil, err
		}
		gone := make(chan struct{})
		return gone, all.Loop.Attach(conn.Detach(), func(conn *loop.Conn) loop.Handler {
			f.attach(conn, gone)
			return f
		})
	}, func(err error) { all.Loop.Call(func() { f.failed(err) }) })
}

func (all *Subscriptions) dial(ctx context.Context, shard int) (*shards.Conn, error) {
	at := all.Layout.Endpoints[shard]
	if all.Layout.Cluster {
		slots, err := all.Layout.slotMap(ctx, all.Timeout/5)
		if err != nil {
			return nil, err
		}
		at.Addr = slots.Primary(pubSubShard)
	}
	conn, err := at.Dial(ctx, all.Timeout)
	if err == nil {
		if _, err = conn.Ask("HELLO", "3"); err != nil {
			conn.Close()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("shard %s is unreachable: %w", at.Addr, err)
	}
	return conn, nil
}

func (f *feed) attach(conn *loop.Conn, gone chan struct{}) {
	s := f.sub
	*f = feed{sub: s, conn: conn, gone: gone, tried: true}
	switch {
	case s.to == nil:
		conn.Close(nil)
	case f == s.feeds[0] && s.command != nil:
		f.send(s.command)
	default:
		for kind, names := range s.channels {
			if len(names) > 0 {
				f.send(resp.AppendCommand(nil, slices.AppendSeq([]string{kind}, maps.Keys(names))...))
			}
		}
		s.finishCommand()
	}
}

func (f *feed) send(command []byte) {
	if f.conn != nil && f.conn.Open() {
		f.pings++
		f.conn.Send(append(append(f.conn.Output(), command...), pingCommand...))
	}
}

// Data implements loop.Handler.
func (f *feed) Data(b []byte) (used int) {
	for used < len(b) && f.conn.Open() {
		n, err := f.scanner.Scan(b[used:])
		if err != nil {
			f.conn.Close(err)
		}
		if n == 0 {
			break
		}
		f.receive(b[used : used+n])
		used += n
	}
	return used
}

func (f *feed) receive(frame []byte) {
	s := f.sub
	_, rest := resp.Header(frame)
	kind, _ := resp.Bulk(rest)
	switch message := bytes.HasSuffix(kind, []byte("message")); {
	case resp.Is(frame, '-'):
		f.conn.Close(fmt.Errorf("the store answered %.200q", shards.Refusal(frame)))
	case !resp.Is(frame, '>'):
		f.pings--
		s.finishCommand()
	case message && f.confirmed && s.lateBytes > maxLateBytes:
		s.feeds[0].failed(errors.New("too many messages came while a shard had yet to confirm"))
	case message && f.confirmed:
		s.late, s.lateBytes = append(s.late, bytes.Clone(frame)), s.lateBytes+len(frame)
	case message:
		s.to.Push(frame)
	case s.command != nil:
		if f.confirmed = true; f == s.feeds[0] && !s.leaving {
			s.confirmations = append(s.confirmations, bytes.Clone(frame))
		}
	}
}

// Closed implements loop.Handler.
func (f *feed) Closed(cause error) {
	close(f.gone)
	f.failed(cause)
}

func (f *feed) failed(cause error) {
	s := f.sub
	f.tried, f.pings = true, 0
	if to := s.to; to != nil && f == s.feeds[0] {
		s.Close()
		to.Lost(cause)
	}
	s.finishCommand()
}
