package redis

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/resp"
)

const (
	maxChannelBytes      = 16 << 20
	channelOverheadBytes = 64
	maxLateBytes         = 64 << 20
)

var (
	errShardChannels = unsupported("sharded pub/sub", "on a cluster, use SUBSCRIBE and PUBLISH")
	pingCommand      = resp.AppendCommand(nil, "PING")
)

// Subscriber is the client of a Subscription.
type Subscriber interface {
	// Push gets confirmations and messages in RESP3, valid only during the call.
	Push(frame []byte, message bool)
	// Done follows the last confirmation of a command.
	Done()
	// Lost says that messages may have been missed, and is the last event.
	Lost(cause error)
}

// Subscriptions makes subscriptions, and ends them when Run does.
type Subscriptions struct {
	Loop    *loop.Loop
	Layout  *Layout
	Timeout time.Duration

	ctx     context.Context
	workers sync.WaitGroup
}

// Run waits until ctx, and with it every subscription, has ended.
func (all *Subscriptions) Run(ctx context.Context) {
	all.Loop.Call(func() { all.ctx = ctx })
	<-ctx.Done()
	all.Loop.Call(func() {}) // From here on the loop sees that ctx has ended, and starts no worker.
	all.workers.Wait()
}

// Subscription is one client's connections to the store for pub/sub. It is used on the loop.
//
// It listens on every standalone shard, since a script or a keyspace event publishes
// on its own. A cluster passes messages on by itself. The first feed is the one on which
// Portside publishes: its confirmations are the client's, and the subscription ends with it.
type Subscription struct {
	all   *Subscriptions
	to    Subscriber
	feeds []*feed
	stop  context.CancelFunc
	// channels has the names under each of SUBSCRIBE, PSUBSCRIBE and SSUBSCRIBE.
	channels map[string]map[string]bool
	bytes    int

	// command is under way, or nil. Its confirmations, and the messages that came
	// after them, are held until every feed has confirmed.
	command             []byte
	commands            int
	confirmations, late [][]byte
	lateBytes           int
}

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

// Open returns a subscription to nothing.
func (all *Subscriptions) Open(to Subscriber) (*Subscription, error) {
	if all.ctx == nil || all.ctx.Err() != nil {
		return nil, fmt.Errorf("TRYAGAIN %w", loop.ErrStopped)
	}
	ctx, stop := context.WithCancel(all.ctx)
	s := &Subscription{all: all, to: to, stop: stop, channels: map[string]map[string]bool{}}
	for i := range all.Layout.Endpoints {
		if i == pubSubShard || !all.Layout.Cluster {
			f := &feed{sub: s}
			s.feeds = append(s.feeds, f)
			all.workers.Go(func() { f.run(ctx, i) })
		}
	}
	return s, nil
}

// Active reports whether there is a channel or a pattern.
func (s *Subscription) Active() bool { return s.bytes > 0 }

// Do begins a command that subscribes or unsubscribes, whose name is in upper case.
// The one before must be done.
func (s *Subscription) Do(args []string) error {
	kind := strings.Replace(args[0], "UN", "", 1)
	if kind == "SSUBSCRIBE" && s.all.Layout.Cluster {
		return errShardChannels
	}
	if err := s.note(kind, kind == args[0], args[1:]); err != nil {
		return err
	}
	s.command = resp.AppendCommand(nil, args...)
	s.commands++
	for _, f := range s.feeds {
		f.send(s.command)
	}
	// One slow shard must not hold up the client.
	number := s.commands
	s.all.Loop.After(s.all.Timeout/5, func() { s.giveUp(number, s.feeds[1:]) })
	s.all.Loop.After(s.all.Timeout, func() { s.giveUp(number, s.feeds) })
	return nil
}

func (s *Subscription) note(kind string, add bool, names []string) error {
	set := s.channels[kind]
	if set == nil {
		set = map[string]bool{}
		s.channels[kind] = set
	}
	if add && s.bytes+len(strings.Join(names, ""))+len(names)*channelOverheadBytes > maxChannelBytes {
		return fmt.Errorf("ERR a connection's channels and patterns may take %d MiB", maxChannelBytes>>20)
	}
	if len(names) == 0 {
		names = slices.Collect(maps.Keys(set))
	}
	for _, name := range names {
		switch {
		case add && !set[name]:
			set[name], s.bytes = true, s.bytes+len(name)+channelOverheadBytes
		case !add && set[name]:
			delete(set, name)
			s.bytes -= len(name) + channelOverheadBytes
		}
	}
	return nil
}

func (s *Subscription) giveUp(number int, feeds []*feed) {
	for _, f := range feeds {
		switch err := errors.New("the store did not answer in time"); {
		case s.command == nil || s.commands != number:
		case f.pings > 0:
			f.conn.Close(err)
		case !f.tried:
			f.failed(err)
		}
	}
}

// Close ends the subscription. Its client hears no more.
func (s *Subscription) Close() {
	s.stop()
	s.to, s.command = nil, nil
	for _, f := range s.feeds {
		if f.conn != nil {
			f.conn.Close(nil)
		}
	}
}

func (s *Subscription) finishCommand() {
	if s.command == nil || slices.ContainsFunc(s.feeds, func(f *feed) bool { return !f.tried || f.pings > 0 }) {
		return
	}
	to, confirmations, late := s.to, s.confirmations, s.late
	s.command, s.confirmations, s.late, s.lateBytes = nil, nil, nil, 0
	for _, f := range s.feeds {
		f.confirmed = false
	}
	for i, frame := range slices.Concat(confirmations, late) {
		to.Push(frame, i >= len(confirmations))
	}
	to.Done()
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
		topology, _, err := shards.Discover(ctx, at, all.Layout.addrs(), all.Timeout/5)
		if err != nil {
			return nil, err
		}
		at.Addr = topology.Primary(pubSubShard)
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
		s.to.Push(frame, true)
	case s.command != nil:
		if f.confirmed = true; f == s.feeds[0] {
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
