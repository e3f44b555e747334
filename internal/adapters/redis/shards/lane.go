package shards

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/fifo"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/resp"
)

const (
	maxLaneCommands = 1 << 20
	maxLaneBytes    = 256 << 20
)

var errNotConnected = errors.New("not connected yet")

type expected struct {
	to  Receiver
	tag int
}

// lane is the one pipelined connection to a server.
//
// Redis runs a connection's commands in order, so on a lane the order of sending
// is the order of execution, and a before-image is just a read sent ahead of the
// write. Replies are matched to requests by position alone. A request therefore
// never gives up by itself, which would hand its reply to the next one: a lane
// that goes silent is closed, and all on it fail together.
type lane struct {
	cfg *Config
	at  Endpoint
	// lost runs when the connection has ended, before anything on it fails.
	lost func()

	conn    *loop.Conn
	gone    chan struct{}
	down    error
	version resp.Version

	waiting     fifo.Queue[expected]
	scanner     resp.Scanner
	silentTicks int
}

func newLane(cfg *Config, at Endpoint, lost func()) *lane {
	return &lane{cfg: cfg, at: at, lost: lost, down: errNotConnected}
}

// run dials whenever the lane is down, until ctx ends.
// It takes the name group+own, and fences the lanes of that name and of other groups.
func (l *lane) run(ctx context.Context, group, own string, allowed func() error) {
	loop.Redial(ctx, func() (<-chan struct{}, error) {
		err := loop.ErrStopped
		if l.cfg.Loop.Call(func() { err = allowed() }); err != nil {
			return nil, err
		}
		c, err := l.at.Dial(ctx, l.cfg.Timeout)
		if err != nil {
			return nil, err
		}
		if err := l.greet(c, l.cfg.Name+group, l.cfg.Name+group+own); err != nil {
			c.Close()
			return nil, err
		}
		gone := make(chan struct{})
		return gone, l.cfg.Loop.Attach(c.Detach(), func(conn *loop.Conn) loop.Handler {
			l.conn, l.gone, l.version, l.silentTicks = conn, gone, resp.V2, 0
			if ctx.Err() != nil {
				conn.Close(loop.ErrStopped)
			} else if err := allowed(); err != nil {
				conn.Close(err)
			}
			l.cfg.Log.Info("connected to shard", "addr", l.at.Addr)
			return l
		})
	}, func(err error) { l.cfg.Loop.Call(func() { l.setDown(err) }) })
	l.cfg.Loop.Call(func() {
		if l.conn != nil {
			l.conn.Close(loop.ErrStopped)
		}
	})
}

// greet makes sure that the server serves data, and makes it drop the lane's
// earlier connections, also those from before a restart. A write still in the
// buffers of one could otherwise run after those of the next, or run again after
// it has been recovered.
func (l *lane) greet(c *Conn, group, name string) error {
	if _, err := c.Ask("PING"); err != nil {
		return err
	}
	// If MULTI were refused, the commands of a block would run all the same, one by one.
	for _, command := range []string{"MULTI", "DISCARD"} {
		if _, err := c.Ask(command); err != nil {
			return err
		}
	}
	reply, err := c.Ask("CLIENT", "LIST")
	list, _ := resp.Bulk(reply)
	for line := range strings.Lines(string(list)) {
		stranger := strings.Contains(line, " name="+l.cfg.Name) && !strings.Contains(line, " name="+group)
		if err == nil && (stranger || strings.Contains(line, " name="+name+" ")) {
			id, _, _ := strings.Cut(strings.TrimPrefix(line, "id="), " ")
			reply, err = c.Ask("CLIENT", "KILL", "ID", id)
		}
	}
	if code := errorCode(reply); code == "NOPERM" || code == "ERR" {
		l.cfg.Log.Warn("the shard does not allow CLIENT LIST and CLIENT KILL, so a write that timed out may still arrive late",
			"addr", l.at.Addr, "error", err)
	} else if err != nil {
		return err
	}
	_, err = c.Do(resp.AppendCommand(nil, "CLIENT", "SETNAME", name), l.cfg.Greeting)
	return err
}

func (l *lane) up() bool { return l.conn != nil && l.conn.Open() }

func (l *lane) tried() bool { return l.conn != nil || !errors.Is(l.down, errNotConnected) }

func (l *lane) ready() error {
	switch {
	case !l.up():
		return l.unreachable()
	case l.waiting.Len() >= maxLaneCommands || l.conn.Unsent() >= maxLaneBytes:
		return fmt.Errorf("shard %s is not keeping up: %d commands are waiting for it", l.at.Addr, l.waiting.Len())
	}
	return nil
}

func (l *lane) unreachable() error {
	return fmt.Errorf("shard %s is unreachable: %w", l.at.Addr, l.down)
}

func (l *lane) sendUnit(u *Unit) {
	l.speak(u.Version)
	for i, step := range u.Steps {
		if (u.Atomic || u.Rehearsal) && !step.Optional {
			l.sendBlock(&block{steps: append([]Step(nil), u.Steps[i:]...), rehearsal: u.Rehearsal})
			return
		}
		l.send(step.Command, step.To, step.Tag)
	}
}

// speak switches the protocol of the replies that follow. How a reply differs between
// the two depends on the command, so only the store can be relied on to know.
func (l *lane) speak(v resp.Version) {
	if v == 0 || v == l.version {
		return
	}
	l.version = v
	l.send(resp.AppendCommand(nil, "HELLO", strconv.Itoa(int(v))), OnReply(func(reply []byte, _ error) {
		if cause := Refusal(reply); cause != nil {
			l.conn.Close(fmt.Errorf("it answered HELLO with %.200q", cause))
		}
	}), 0)
}

func (l *lane) send(command []byte, to Receiver, tag int) {
	l.conn.Send(append(l.conn.Output(), command...))
	l.waiting.Push(expected{to, tag})
}

// Data implements loop.Handler.
func (l *lane) Data(b []byte) (used int) {
	l.silentTicks = 0
	for used < len(b) && l.conn.Open() {
		n, err := l.scanner.Scan(b[used:])
		if n > 0 && l.waiting.Len() == 0 {
			err = fmt.Errorf("a reply that nothing asked for: %.80q", b[used:used+n])
		}
		if err != nil {
			l.conn.Close(err)
		}
		if n == 0 || err != nil {
			break
		}
		e := l.waiting.Pop()
		e.to.Receive(e.tag, b[used:used+n])
		used += n
	}
	return used
}

// Closed implements loop.Handler.
func (l *lane) Closed(cause error) {
	l.setDown(cause)
	l.scanner = resp.Scanner{}
	l.lost()
	for err := l.unreachable(); l.waiting.Len() > 0; {
		e := l.waiting.Pop()
		e.to.Fail(e.tag, err)
	}
	close(l.gone)
}

func (l *lane) setDown(cause error) {
	if !errors.Is(cause, loop.ErrStopped) && l.down.Error() != cause.Error() {
		l.cfg.Log.Warn("shard is unreachable", "addr", l.at.Addr, "error", cause)
	}
	l.down = cause
}

func (l *lane) tick() {
	if l.waiting.Len() == 0 {
		l.silentTicks = 0
		return
	}
	if l.silentTicks++; time.Duration(l.silentTicks)*loop.TickInterval > l.cfg.Timeout {
		l.conn.Close(fmt.Errorf("no answer for %s", l.cfg.Timeout))
	}
}
