package redis

import (
	"bytes"
	"crypto/sha1"
	"encoding/binary"
	"fmt"
	"strconv"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// A write that changes part of a value must not pay for all of it, so its before-image has tighter bounds.
const (
	maxImageElements     = 256
	maxPartialImageBytes = 16 << 10
)

// captureScript returns a key's kind, time to live and value, or nothing for a string
// that is too long. It measures before it copies: DUMP takes time in proportion to size.
const captureScript = `local key, most, limit = KEYS[1], tonumber(ARGV[1]), tonumber(ARGV[2])
local kind = redis.call('TYPE', key).ok
if kind == 'none' then return {0, -2, ''} end
local ttl = redis.call('PTTL', key)
if kind == 'string' then
	if redis.call('STRLEN', key) > limit then return {} end
	return {1, ttl, redis.call('GET', key)}
end
local count = ({hash = 'HLEN', list = 'LLEN', set = 'SCARD', zset = 'ZCARD', stream = 'XLEN'})[kind]
if count and redis.call(count, key) <= most and redis.call('MEMORY', 'USAGE', key, 'SAMPLES', '0') <= limit then
	return {3, ttl, redis.call('DUMP', key)}
end
return {2, ttl, ''}`

var (
	loadCaptureScript = resp.AppendCommand(nil, "SCRIPT", "LOAD", captureScript)
	callCaptureScript = fmt.Sprintf("*6\r\n$7\r\nEVALSHA\r\n$40\r\n%x\r\n$1\r\n1\r\n", sha1.Sum([]byte(captureScript)))
)

// capture reads a before-image just ahead of the write.
//
// Ahead of a write that is meant for strings, two plain commands do. GETRANGE keeps
// the cost bounded however long the string is. PTTL comes second so that a key
// which expires in between is absent, and not an empty string.
type capture struct {
	store  *Store
	shard  int
	target *protocol.Image
	sentAt time.Duration
	image  image
}

const (
	captureValue = iota
	captureTTL
	captureAny
)

// captureLimits are the last arguments of the two ways to capture.
type captureLimits struct{ stringRange, script []byte }

func newCaptureLimits(maxImageBytes int64) captureLimits {
	return captureLimits{
		// The range asks for one byte too many.
		stringRange: resp.AppendBulk(resp.AppendBulk(nil, "0"), strconv.FormatInt(maxImageBytes, 10)),
		script:      resp.AppendBulk(resp.AppendBulk(nil, strconv.Itoa(maxImageElements)), strconv.FormatInt(min(maxImageBytes, maxPartialImageBytes), 10)),
	}
}

func (s *Store) capture(key []byte, target *protocol.Image, forStrings bool) {
	const room = 128
	c := &capture{store: s, shard: s.cfg.Layout.shardOf(key), target: target, sentAt: s.uptime()}
	out := make([]byte, 0, 2*len(key)+room)
	if !forStrings {
		out = append(resp.AppendBulk(append(out, callCaptureScript...), key), s.limits.script...)
		s.out.add(c.shard, 0, shards.Step{Command: out, To: c, Tag: captureAny, Optional: true})
		return
	}
	out = append(resp.AppendBulk(append(out, "*4\r\n$8\r\nGETRANGE\r\n"...), key), s.limits.stringRange...)
	s.out.add(c.shard, 0, shards.Step{Command: out, To: c, Tag: captureValue, Optional: true})
	out = resp.AppendBulk(append(out[len(out):], "*2\r\n$4\r\nPTTL\r\n"...), key)
	s.out.add(c.shard, 0, shards.Step{Command: out, To: c, Tag: captureTTL, Optional: true})
}

// Receive implements shards.Receiver.
func (c *capture) Receive(step int, reply []byte) {
	switch step {
	case captureValue:
		if value, isString := resp.Bulk(reply); isString && int64(len(value)) <= c.store.cfg.MaxImageBytes {
			c.image = newImage(kindString, value)
		} else if isWrongType(reply) {
			c.image = newImage(kindOther, nil)
		}
	case captureTTL:
		c.finish(reply)
	case captureAny:
		var ttl []byte
		if fields := resp.Items(reply); len(fields) == 3 {
			kind, _ := resp.Header(fields[0])
			value, _ := resp.Bulk(fields[2])
			c.image, ttl = newImage(byte(kind), value), fields[1]
		} else if bytes.HasPrefix(reply, []byte("-NOSCRIPT")) {
			c.store.reloadScript(c.shard)
		}
		c.finish(ttl)
	}
}

func (c *capture) finish(ttl []byte) {
	const absent, centuryMillis = -2, 100 * 365 * 24 * 3600 * 1000
	millis, _ := resp.Header(ttl)
	switch {
	case c.image == nil || !resp.Is(ttl, ':') || millis > centuryMillis:
		c.target.Lost = true
		return
	case millis == absent:
		c.image[0] = kindAbsent
	case millis >= 0:
		binary.LittleEndian.PutUint64(c.image[1:], uint64(max(c.sentAt+time.Duration(millis)*time.Millisecond, 1)))
	}
	c.target.Data = c.image
}

// Fail implements shards.Receiver.
func (c *capture) Fail(int, error) { c.target.Lost = true }

// reloadScript is for a server that has forgotten its scripts.
func (s *Store) reloadScript(shard int) {
	if !s.reloading && s.usable(shard) == nil {
		s.reloading = true
		s.ask(shard, loadCaptureScript, func([]byte, error) { s.reloading = false })
	}
}
