package respserver

import (
	"fmt"
	"strings"

	"github.com/portside-db/portside/internal/adapters/redis"
	"github.com/portside-db/portside/internal/resp"
)

// redisVersion is the version whose commands and replies the listener follows.
const redisVersion = "7.0.0"

var okReply = []byte(resp.OK)

// ownCommand is a command about the connection, which the sidecar answers itself.
type ownCommand struct {
	// minArgs and maxArgs do not count the name. A negative maxArgs is no limit.
	minArgs, maxArgs int
	when             timing
	// run returns the reply. Unless it runs in its turn, it may instead submit a call and return nil.
	run func(c *client, args []string) []byte
}

type timing uint8

const (
	// inTurn runs once the commands before it have been answered.
	inTurn timing = iota
	// holding does too, and no later command is read until then. It cannot be in a block.
	holding
	// atOnce runs when it is read, between MULTI and EXEC too.
	atOnce
	// subscribing submits a call when it is read. It cannot be in a block.
	subscribing
)

var ownCommands = map[string]ownCommand{
	"AUTH":         {1, -1, holding, (*client).auth},
	"CLIENT":       {1, -1, inTurn, (*client).clientCommand},
	"DISCARD":      {0, 0, atOnce, (*client).discard},
	"ECHO":         {1, 1, inTurn, func(_ *client, args []string) []byte { return resp.AppendBulk(nil, args[0]) }},
	"EXEC":         {0, -1, atOnce, (*client).exec},
	"HELLO":        {0, -1, holding, (*client).hello},
	"INFO":         {0, -1, inTurn, (*client).info},
	"MULTI":        {0, 0, atOnce, (*client).multi},
	"PING":         {0, -1, inTurn, (*client).ping},
	"PSUBSCRIBE":   {1, -1, subscribing, nil},
	"PUNSUBSCRIBE": {0, -1, subscribing, nil},
	"QUIT":         {0, -1, atOnce, (*client).quit},
	"RESET":        {0, 0, atOnce, (*client).reset},
	"SELECT":       {1, 1, inTurn, (*client).selectDB},
	"SSUBSCRIBE":   {1, -1, subscribing, nil},
	"SUBSCRIBE":    {1, -1, subscribing, nil},
	"SUNSUBSCRIBE": {0, -1, subscribing, nil},
	"UNSUBSCRIBE":  {0, -1, subscribing, nil},
	"UNWATCH":      {0, 0, atOnce, (*client).unwatch},
	"WATCH":        {1, -1, atOnce, (*client).watch},
}

func (c *client) handleOwn(cmd ownCommand, args []string, size int) {
	name, n := lower(args[0]), len(args)-1
	run := func() []byte { return cmd.run(c, args[1:]) }
	switch barred := c.barred(name, cmd.when == subscribing); {
	case n < cmd.minArgs || cmd.maxArgs >= 0 && n > cmd.maxArgs:
		c.reject(wrongArity(name))
	case name == "client" && checkClientCommand(args[1:]) != nil:
		c.reject(checkClientCommand(args[1:]))
	case barred != nil && name == "exec":
		c.reject(append([]byte("-EXECABORT Transaction discarded because of: "), barred[1:]...))
	case barred != nil:
		c.reject(barred)
	case cmd.when == atOnce:
		if reply := run(); reply != nil {
			c.say(reply)
		}
	case c.block != nil && cmd.when != inTurn:
		c.reject(resp.AppendError(nil, redis.ErrNotInBlock.Error()))
	case c.block != nil:
		c.block.QueueLocal(run)
		c.queued(size)
	case cmd.when == subscribing:
		c.subscribe(args, size)
	default:
		if cmd.when == holding {
			c.conn.Hold()
		}
		c.sayInTurn(run, size)
	}
}

func (c *client) ping(args []string) []byte {
	switch {
	case len(args) > 1:
		return wrongArity("ping")
	case c.onlyListens():
		return resp.AppendCommand(nil, "pong", strings.Join(args, ""))
	case len(args) == 1:
		return resp.AppendBulk(nil, args[0])
	}
	return []byte("+PONG\r\n")
}

func (c *client) quit([]string) []byte {
	c.quitting = true
	c.leave(func() []byte { return okReply }, len("QUIT"))
	return nil
}

func (c *client) reset([]string) []byte {
	c.block, c.watched = nil, nil
	c.leave(func() []byte {
		c.version, c.name, c.authenticated = resp.V2, "", c.server.Login.Password == ""
		return []byte("+RESET\r\n")
	}, len("RESET"))
	return nil
}

func (c *client) selectDB(args []string) []byte {
	switch db, ok := integer(args[0]); {
	case !ok:
		return errorf("ERR value is not an integer or out of range")
	case db != 0:
		return errorf("ERR DB index is out of range")
	}
	return okReply
}

func appendBulks(dst []byte, texts ...string) []byte {
	for _, text := range texts {
		dst = resp.AppendBulk(dst, text)
	}
	return dst
}

func checkName(name string) []byte {
	if strings.ContainsFunc(name, func(r rune) bool { return r < '!' || r > '~' }) {
		return errorf("ERR Client names cannot contain spaces, newlines or special characters.")
	}
	return okReply
}

// checkClientCommand returns the error for a subcommand that cannot even be queued, or nil.
func checkClientCommand(args []string) []byte {
	sub := lower(args[0])
	switch want, known := map[string]int{"id": 1, "getname": 1, "setname": 2, "setinfo": 3}[sub]; {
	case !known:
		return errorf("ERR unknown subcommand '%s'. Try CLIENT HELP.", clip(args[0], maxQuotedBytes))
	case len(args) != want:
		return wrongArity("client|" + sub)
	}
	return nil
}

func (c *client) clientCommand(args []string) []byte {
	switch sub := lower(args[0]); {
	case sub == "id":
		return resp.AppendInt(nil, c.id)
	case sub == "getname" && c.name == "":
		return resp.AppendNull(nil, c.version)
	case sub == "getname":
		return resp.AppendBulk(nil, c.name)
	case sub == "setname":
		reply := checkName(args[1])
		if !resp.Is(reply, '-') {
			c.name = args[1]
		}
		return reply
	}
	return okReply
}

func (c *client) info(args []string) []byte {
	s := c.server
	uptime := int(s.Loop.Now().Sub(s.startedAt).Seconds())
	var texts []string
	for _, section := range []struct{ name, fields string }{
		{"Server", fmt.Sprintf("redis_version:%s\r\nredis_mode:standalone\r\nportside_mode:%s\r\nuptime_in_seconds:%d", redisVersion, s.Mode, uptime)},
		{"Clients", fmt.Sprintf("connected_clients:%d", s.Clients())},
		{"Persistence", "loading:0"},
		{"Replication", "role:master\r\nconnected_slaves:0"},
		{"Cluster", "cluster_enabled:0"},
	} {
		wanted := len(args) == 0
		for _, arg := range args {
			arg = lower(arg)
			wanted = wanted || arg == lower(section.name) || arg == "all" || arg == "default" || arg == "everything"
		}
		if wanted {
			texts = append(texts, "# "+section.name+"\r\n"+section.fields+"\r\n")
		}
	}
	text := strings.Join(texts, "\r\n")
	if c.version == resp.V3 {
		return fmt.Appendf(nil, "=%d\r\ntxt:%s\r\n", len("txt:")+len(text), text)
	}
	return resp.AppendBulk(nil, text)
}
