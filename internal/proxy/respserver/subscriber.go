package respserver

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/portside-db/portside/internal/adapters/redis"
	"github.com/portside-db/portside/internal/resp"
)

// maxHeldBytes bounds the messages of one client that wait for the courier.
const maxHeldBytes = 64 << 20

// subscriber is a client's side of its subscription.
type subscriber struct {
	*redis.Subscription
	client *client
	// held waits for the next catch-up to begin, and leaving for that under way to end.
	held, leaving parcel
	// waiting is set until the command under way has been confirmed to the client.
	waiting bool
	lost    error
}

type parcel struct {
	// frames are in RESP3, since the client may change its version while they wait.
	frames   []byte
	confirms bool
}

func (p parcel) appendTo(out []byte, version resp.Version) []byte {
	if version == resp.V3 {
		return append(out, p.frames...)
	}
	for frame, rest := resp.Cut(p.frames); len(frame) > 0; frame, rest = resp.Cut(rest) {
		if p.confirms && slices.ContainsFunc(resp.Items(frame), resp.IsNull) {
			frame = bytes.Replace(frame, []byte("_\r\n"), resp.AppendNull(nil, resp.V2), 1)
		}
		out = append(append(out, '*'), frame[1:]...)
	}
	return out
}

// courier holds messages until the front has caught up, so that a client which gets
// one sees all that its publisher had written. One catch-up serves all that came before it.
type courier struct {
	server *server
	next   []*subscriber
	busy   bool
}

func (c *client) onlyListens() bool {
	return c.subscriber != nil && c.version == resp.V2 && c.subscriber.Active()
}

func (c *client) subscribe(args []string, size int) {
	begun := false
	c.conn.Hold()
	c.submit(&call{Later: true, Value: answer{bytes: size, step: func(_ *call, out []byte) ([]byte, bool) {
		if !begun {
			begun = true
			if err := c.beginSubscribing(args); err != nil {
				return resp.AppendError(out, err.Error()), true
			}
		}
		switch s := c.subscriber; {
		case s == nil:
		case s.lost != nil:
			out = resp.AppendError(out, "TRYAGAIN "+s.lost.Error())
		case s.waiting:
			return out, false
		}
		return out, true
	}}})
}

func (c *client) beginSubscribing(args []string) (err error) {
	if c.subscriber == nil {
		s := &subscriber{client: c}
		if s.Subscription, err = c.server.Subscriptions.Open(s); err != nil {
			return err
		}
		c.subscriber = s
	}
	err = c.subscriber.Do(args)
	c.subscriber.waiting = err == nil
	return err
}

// leave runs a command in its turn, once the store has ended any subscription
// and the client has the messages that came before that.
func (c *client) leave(run redis.Local, size int) {
	c.conn.Hold()
	c.submit(&call{Value: answer{bytes: size, step: func(_ *call, out []byte) ([]byte, bool) {
		if s := c.subscriber; s != nil && s.lost == nil {
			if s.Active() {
				s.waiting = true
				s.Leave()
			}
			if s.waiting {
				return out, false
			}
		}
		c.unsubscribe()
		return c.runLocal(out, run), true
	}}})
}

func (c *client) unsubscribe() {
	if c.subscriber != nil {
		c.subscriber.Close()
		c.subscriber = nil
	}
}

// Push implements redis.Subscriber.
func (s *subscriber) Push(frame []byte) {
	if len(s.held.frames)+len(s.leaving.frames) > maxHeldBytes {
		s.client.conn.Drop(fmt.Errorf("more than %d MiB of messages are waiting for it", maxHeldBytes>>20))
		return
	}
	s.enlist()
	s.held.frames = append(s.held.frames, frame...)
	s.client.keep()
}

// Done implements redis.Subscriber.
func (s *subscriber) Done() {
	s.enlist()
	s.held.confirms = true
}

// Lost implements redis.Subscriber. Only a closed connection tells a client that it may have missed messages.
func (s *subscriber) Lost(cause error) {
	s.lost = cause
	s.client.conn.Finish()
}

func (s *subscriber) enlist() {
	if c := &s.client.server.courier; s.held.frames == nil && !s.held.confirms {
		if c.next = append(c.next, s); !c.busy {
			c.busy = true
			c.server.Loop.Defer(c.run)
		}
	}
}

func (c *courier) run() {
	round := c.next
	if c.next, c.busy = nil, len(round) > 0; !c.busy {
		return
	}
	for _, s := range round {
		s.held, s.leaving = parcel{}, s.held
	}
	c.server.CatchUp(func() {
		for _, s := range round {
			s.deliver()
		}
		c.server.Loop.Defer(c.run)
	})
}

func (s *subscriber) deliver() {
	c, p := s.client, s.leaving
	if s.leaving = (parcel{}); c.subscriber != s {
		return
	}
	c.keep()
	if !c.conn.Push(p.appendTo(c.conn.Output(), c.version)) {
		c.conn.Drop(errors.New("it does not read its messages"))
	}
	if p.confirms {
		s.waiting = false
		c.session.Wake()
	}
}
