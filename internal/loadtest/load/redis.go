package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/resp"
)

const (
	longestPoll  = 100 * time.Millisecond
	fillPipeline = 32
	minReadBytes = 16 << 10
	// maxReplyBytes is above any right reply.
	maxReplyBytes = 16 << 20
)

// Redis describes a client that sends MGET, SET and MSET, or HSET.
type Redis struct {
	Servers []config.Endpoint
	// Sharded says that Servers are the shards. Each connection is then one to every shard, and
	// splits requests by key. Otherwise the connections are spread evenly over Servers.
	Sharded bool
	// Optimistic repeats each read until two rounds in a row agree.
	Optimistic            bool
	Connections, Pipeline int
	Data                  *Data
	Prefix                string
	// Hashes, unless 0, makes the records the fields of so many hashes, which are only written, one field at a time.
	Hashes int
}

// generator keeps one pipeline in flight on each connection. It shares the cores
// with the servers, and its own cost pulls every ratio toward 1. So it is one
// thread that polls: a write and a read per pipeline, and no goroutine to wake.
type generator struct {
	Redis
	commands commands
	conns    []*connection
	links    []*link
	polls    []unix.PollFd // by link
	out      []byte
}

type connection struct {
	links     []*link
	requests  []request
	awaited   int // parts
	due, sent time.Duration
}

// A link is a socket of a connection.
type link struct {
	conn     *connection
	addr     string
	fd       int
	parts    []part
	answered int
	in       []byte
	scanner  resp.Scanner
}

// Dial connects.
func (c Redis) Dial(ctx context.Context) (Client, error) {
	g := &generator{Redis: c, commands: newCommands(c)}
	for i := range c.Connections {
		conn, servers := &connection{}, c.Servers
		if !c.Sharded {
			servers = servers[i%len(servers):][:1]
		}
		for _, server := range servers {
			fd, err := dialSocket(ctx, server)
			if err != nil {
				g.Close()
				return nil, fmt.Errorf("connecting to %s: %w", server.Addr, err)
			}
			l := &link{conn: conn, addr: server.Addr, fd: fd}
			conn.links, g.links = append(conn.links, l), append(g.links, l)
			g.polls = append(g.polls, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
		}
		g.conns = append(g.conns, conn)
	}
	return g, nil
}

func (g *generator) Close() {
	for _, l := range g.links {
		_ = unix.Close(l.fd)
	}
	g.links = nil
}

func (g *generator) Send(ctx context.Context, p Plan) (*Tally, error) {
	s := newSchedule(p, g.Data)
	// idle is a queue, so that an open loop uses every connection, and so every server.
	idle := slices.Clone(g.conns)
	for heard := s.now(); ctx.Err() == nil; {
		wait := longestPoll
		if len(idle) == len(g.conns) {
			heard = s.now()
		}
		for len(idle) > 0 {
			now := s.now()
			due, more := s.due(now)
			if !more && len(idle) == len(g.conns) {
				return s.finish(), nil
			}
			if !more {
				break
			}
			if due > now {
				wait = min(wait, due-now)
				break
			}
			if err := g.begin(s, idle[0], due, now); err != nil {
				return nil, err
			}
			idle = idle[1:]
		}
		ready, err := poll(g.polls, wait)
		switch {
		case ready > 0:
			heard = s.now()
		case err != nil && !errors.Is(err, unix.EINTR):
			return nil, err
		case s.now()-heard > replyTimeout:
			return nil, fmt.Errorf("no reply for %v", replyTimeout)
		default:
			continue
		}
		if idle, err = g.collect(s, idle); err != nil {
			return nil, err
		}
	}
	return nil, ctx.Err()
}

// collect reads what has arrived, and adds to idle the connections that are done.
func (g *generator) collect(s *schedule, idle []*connection) ([]*connection, error) {
	for i, l := range g.links {
		if g.polls[i].Revents == 0 {
			continue
		}
		c := l.conn
		if err := g.receive(s, l); err != nil {
			return nil, fmt.Errorf("%s: %w", l.addr, err)
		}
		if c.awaited > 0 || len(c.requests) == 0 {
			continue
		}
		for k := range c.requests {
			if r := &c.requests[k]; !r.done {
				if r.endRound(g.Optimistic); r.write {
					s.acknowledged(r, c.sent)
				}
			}
		}
		if err := g.sendRound(c); err != nil {
			return nil, err
		}
		if c.awaited == 0 {
			s.count(c.requests, c.due, c.sent, s.now())
			c.requests, idle = c.requests[:0], append(idle, c)
		}
	}
	return idle, nil
}

func (g *generator) begin(s *schedule, c *connection, due, now time.Duration) error {
	depth := g.Pipeline
	if s.fills {
		depth = min(fillPipeline, s.end-s.first-s.issued)
	}
	c.requests, c.due, c.sent = slices.Grow(c.requests, depth)[:depth], due, now
	for i := range c.requests {
		s.next(&c.requests[i])
	}
	return g.sendRound(c)
}

// sendRound sends the requests that are not done, if any.
func (g *generator) sendRound(c *connection) error {
	for _, l := range c.links {
		l.parts, l.answered = l.parts[:0], 0
	}
	for i := range c.requests {
		if r := &c.requests[i]; !r.done {
			g.split(c, r)
		}
	}
	for _, l := range c.links {
		g.out = g.out[:0]
		for _, p := range l.parts {
			g.out = g.commands.append(g.out, p, bits.OnesCount64(p.positions))
		}
		c.awaited += len(l.parts)
		if err := writeAll(l.fd, g.out); err != nil {
			return fmt.Errorf("%s: %w", l.addr, err)
		}
	}
	return nil
}

func (g *generator) split(c *connection, r *request) {
	for i, id := range r.ids {
		l := c.links[0]
		if len(c.links) > 1 {
			l = c.links[g.commands.shardOf(id, len(c.links))]
		}
		if len(l.parts) == 0 || l.parts[len(l.parts)-1].request != r {
			l.parts = append(l.parts, part{request: r})
		}
		l.parts[len(l.parts)-1].positions |= 1 << i
	}
}

func (g *generator) receive(s *schedule, l *link) error {
	l.in = slices.Grow(l.in, max(minReadBytes, len(l.parts)*(g.Data.valueBytes()+16)*s.KeysPerRead-len(l.in)))
	n, err := unix.Read(l.fd, l.in[len(l.in):cap(l.in)])
	switch {
	case errors.Is(err, unix.EINTR):
		return nil
	case err != nil:
		return err
	case n == 0:
		return io.ErrUnexpectedEOF
	}
	rest := l.in[:len(l.in)+n]
	for len(rest) > 0 {
		length, err := l.scanner.Scan(rest)
		if err != nil {
			return err
		}
		if l.answered == len(l.parts) || length == 0 && len(rest) > maxReplyBytes {
			return fmt.Errorf("wrong reply: %.60q, which was not asked for", rest)
		}
		if length == 0 {
			break
		}
		if err := g.commands.check(rest[:length], l.parts[l.answered], s.fills); err != nil {
			return err
		}
		rest = rest[length:]
		l.answered++
		l.conn.awaited--
	}
	l.in = append(l.in[:0], rest...)
	return nil
}
