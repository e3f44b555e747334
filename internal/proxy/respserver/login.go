package respserver

import (
	"crypto/sha256"
	"crypto/subtle"

	"github.com/portside-db/portside/internal/resp"
)

// maxStrangerBytes bounds a command of a client that has not logged in.
const maxStrangerBytes = 16 << 10

// defaultUser is whom AUTH means when it names nobody.
const defaultUser = "default"

func (c *client) auth(args []string) []byte {
	s := c.server.Login
	switch {
	case len(args) > 2:
		return errorf("ERR syntax error")
	case len(args) == 1 && s.Password == "":
		return errorf("ERR AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	case len(args) == 1:
		args = []string{defaultUser, args[0]}
	}
	given, wanted := sha256.Sum256([]byte(args[1])), sha256.Sum256([]byte(s.Password))
	if matches := subtle.ConstantTimeCompare(given[:], wanted[:]) == 1; args[0] != s.User || s.Password != "" && !matches {
		return errorf("WRONGPASS invalid username-password pair or user is disabled.")
	}
	c.authenticated = true
	return okReply
}

func (c *client) hello(args []string) []byte {
	version, name := c.version, c.name
	if len(args) > 0 {
		switch n, ok := integer(args[0]); {
		case !ok:
			return errorf("ERR Protocol version is not an integer or out of range")
		case n != int(resp.V2) && n != int(resp.V3):
			return errorf("NOPROTO unsupported protocol version")
		default:
			version, args = resp.Version(n), args[1:]
		}
	}
	for len(args) > 0 {
		var reply []byte
		switch option := lower(args[0]); {
		case option == "auth" && len(args) >= 3:
			reply, args = c.auth(args[1:3]), args[3:]
		case option == "setname" && len(args) >= 2:
			reply, name, args = checkName(args[1]), args[1], args[2:]
		default:
			reply = errorf("ERR Syntax error in HELLO option '%s'", clip(args[0], len(args[0])))
		}
		if resp.Is(reply, '-') {
			return reply
		}
	}
	if !c.authenticated {
		return errorf("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time")
	}
	c.version, c.name = version, name

	out := resp.AppendMapHeader(nil, version, 7)
	out = appendBulks(out, "server", "redis", "version", redisVersion, "proto")
	out = resp.AppendInt(appendBulks(resp.AppendInt(out, int(version)), "id"), c.id)
	out = appendBulks(out, "mode", "standalone", "role", "master", "modules")
	return resp.AppendHeader(out, '*', 0)
}
