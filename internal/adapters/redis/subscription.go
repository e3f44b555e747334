package redis

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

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
	Push(frame []byte)
	// Done follows the last confirmation of a command.
	Done()
	// Lost says that messages may have been missed, and is the last event.
	Lost(cause error)
}

// Subscriptions makes subscriptions.
type Subscriptions struct {
	Loop    *loop.Loop
	Layout  *Layout
	Timeout time.Duration

	ctx     context.Context
	workers sync.WaitGroup
}

// Start allows subscriptions until ctx ends, and returns a function that waits for all of them to end.
func (all *Subscriptions) Start(ctx context.Context) (wait func()) {
	all.ctx = ctx
	return func() { awaitWorkers(ctx, all.Loop, &all.workers) }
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
	// leaving is set once the command is Leave's, whose confirmations the client did not ask for.
	leaving bool
}

// Open returns a subscription to nothing.
func (all *Subscriptions) Open(to Subscriber) (*Subscription, error) {
	if all.ctx.Err() != nil {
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
	s.begin(resp.AppendCommand(nil, args...))
	return nil
}

// Leave is like Do, but unsubscribes an active subscription from everything, without confirmations,
// and then closes it. Close alone would not say when the store stops counting the subscriber.
func (s *Subscription) Leave() {
	var commands []byte
	for kind, names := range s.channels {
		if len(names) > 0 {
			commands = resp.AppendCommand(commands, strings.Replace(kind, "SUB", "UNSUB", 1))
		}
	}
	s.channels, s.bytes, s.leaving = nil, 0, true
	s.begin(commands)
}

func (s *Subscription) begin(command []byte) {
	s.command = command
	s.commands++
	for _, f := range s.feeds {
		f.send(s.command)
	}
	// One slow shard must not hold up the client.
	number := s.commands
	s.all.Loop.After(s.all.Timeout/5, func() { s.giveUp(number, s.feeds[1:]) })
	s.all.Loop.After(s.all.Timeout, func() { s.giveUp(number, s.feeds) })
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
	for _, frame := range slices.Concat(confirmations, late) {
		to.Push(frame)
	}
	to.Done()
	if s.leaving {
		s.Close()
	}
}
