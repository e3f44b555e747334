package respserver

import (
	"errors"
	"fmt"
	"strings"

	"github.com/portside-db/portside/internal/adapters/redis"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/resp"
)

// refuse answers a command that has no plan, or that the connection's state rules out.
func (c *client) refuse(args []string, err error) {
	name := lower(args[0])
	unknown, barred := errors.Is(err, redis.ErrUnknownCommand), c.barred(name, false)
	_, malformed := errors.AsType[redis.ArityError](err)
	switch {
	case name == "post" || name == "host:":
		// A web page can make a browser send HTTP here, with commands as its body.
		c.server.Log.Warn("dropped a client that speaks HTTP", "addr", c.conn.Remote.String())
		c.quitting = true
	case unknown && c.server.Commands.Err() != nil && barred == nil:
		c.reject(errorf("TRYAGAIN %v", c.server.Commands.Err()))
	case unknown:
		c.reject(unknownCommand(args))
	case barred != nil && !malformed:
		c.reject(barred)
	default:
		c.reject(resp.AppendError(nil, err.Error()))
	}
}

// barred returns the error for a command that the connection's state rules out, or nil.
func (c *client) barred(name string, subscribes bool) []byte {
	switch {
	case name == "quit" || name == "reset":
	case !c.authenticated && name != "auth" && name != "hello":
		return errorf("NOAUTH Authentication required.")
	case c.onlyListens() && !subscribes && name != "ping":
		return errorf("ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", name)
	}
	return nil
}

// reject answers with an error, which dooms any open block.
func (c *client) reject(reply []byte) {
	if c.block != nil {
		c.block = &block{failed: true}
		c.keep()
	}
	c.say(reply)
}

// failure words the sidecar's own trouble. Clients send a command again after
// TRYAGAIN, so that is kept for one that had no effect.
func failure(t *front.Txn) string {
	if t.Status == protocol.Unknown && t.Writes() {
		return "UNKNOWN the write may or may not have been applied: " + t.Cause
	}
	return "TRYAGAIN " + t.Cause
}

func errorf(format string, args ...any) []byte {
	return resp.AppendError(nil, fmt.Sprintf(format, args...))
}

func wrongArity(name string) []byte { return resp.AppendError(nil, redis.ArityError(name).Error()) }

func unknownCommand(args []string) []byte {
	var quoted strings.Builder
	for _, arg := range args[1:] {
		if room := maxQuotedBytes - quoted.Len(); room > 0 {
			fmt.Fprintf(&quoted, "'%s' ", clip(arg, room))
		}
	}
	return errorf("ERR unknown command '%s', with args beginning with: %s", clip(args[0], maxQuotedBytes), quoted.String())
}
