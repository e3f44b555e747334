package load

import (
	"fmt"

	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/slot"
)

const idDigits = 8

// A part is the command that takes some of a request's records to one server.
type part struct {
	request *request
	// positions has bit i set if the part has request.ids[i].
	positions uint64
}

// MaxKeys is the most records that one request can have.
const MaxKeys = 64

func appendID(dst []byte, id int) []byte {
	var digits [idDigits]byte
	for i := idDigits - 1; i >= 0; i, id = i-1, id/10 {
		digits[i] = '0' + byte(id%10)
	}
	return append(dst, digits[:]...)
}

// commands encodes requests, and checks their replies.
type commands struct {
	data               *Data
	prefix             string
	keyHead, valueHead []byte
	// hashes, unless nil, are keys that each have all the records as their fields.
	hashes  [][]byte
	scratch []byte
}

func newCommands(c Redis) commands {
	return commands{
		data: c.Data, prefix: c.Prefix, hashes: hashKeys(c.Prefix, c.Hashes),
		keyHead:   append(resp.AppendHeader(nil, '$', len(c.Prefix)+idDigits), c.Prefix...),
		valueHead: resp.AppendHeader(nil, '$', c.Data.valueBytes()),
	}
}

// hashKeys returns a key in each of so many equal ranges of slots.
func hashKeys(prefix string, count int) (keys [][]byte) {
	for i := range count {
		keys = append(keys, fmt.Appendf(nil, "%s{%s}", prefix, slot.Tag((2*i+1)*slot.Count/(2*count))))
	}
	return keys
}

func (c *commands) shardOf(id, shards int) int {
	if c.hashes != nil {
		return slot.Shard(c.hashes[id%len(c.hashes)], shards)
	}
	c.scratch = appendID(append(c.scratch[:0], c.prefix...), id)
	return slot.Shard(c.scratch, shards)
}

func (c *commands) append(dst []byte, p part, keys int) []byte {
	r := p.request
	switch {
	case c.hashes != nil:
		id := r.ids[0]
		dst = resp.AppendBulk(append(dst, "*4\r\n$4\r\nHSET\r\n"...), c.hashes[id%len(c.hashes)])
		dst = appendID(resp.AppendHeader(dst, '$', idDigits), id/len(c.hashes))
		return c.appendValue(append(dst, "\r\n"...), id, r.version)
	case !r.write:
		dst = append(resp.AppendHeader(dst, '*', 1+keys), "$4\r\nMGET\r\n"...)
	case keys == 1:
		dst = append(dst, "*3\r\n$3\r\nSET\r\n"...)
	default:
		dst = append(resp.AppendHeader(dst, '*', 1+2*keys), "$4\r\nMSET\r\n"...)
	}
	for i, id := range r.ids {
		if p.positions>>i&1 == 0 {
			continue
		}
		if dst = append(appendID(append(dst, c.keyHead...), id), "\r\n"...); r.write {
			dst = c.appendValue(dst, id, r.version)
		}
	}
	return dst
}

func (c *commands) appendValue(dst []byte, id int, version uint64) []byte {
	return append(c.data.appendValue(append(dst, c.valueHead...), id, version), "\r\n"...)
}

// check takes one whole reply, and notes the versions that a read saw.
func (c *commands) check(reply []byte, p part, fills bool) (err error) {
	r := p.request
	switch {
	case c.hashes != nil && (string(reply) == ":0\r\n" || fills && string(reply) == ":1\r\n"),
		c.hashes == nil && r.write && string(reply) == resp.OK:
		return nil
	case r.write || !resp.Is(reply, '*'):
		return fmt.Errorf("wrong reply: %.200q", reply)
	}
	left, rest := resp.Header(reply)
	for i, id := range r.ids {
		if p.positions>>i&1 == 0 {
			continue
		}
		if left--; left < 0 {
			break
		}
		var item []byte
		item, rest = resp.Cut(rest)
		value, ok := resp.Bulk(item)
		if !ok {
			return fmt.Errorf("wrong reply: %.200q for record %d", item, id)
		}
		if r.seen[i], err = c.data.versionOf(value, id); err != nil {
			return err
		}
	}
	if left != 0 {
		return fmt.Errorf("wrong reply: not one value for each key: %.60q", reply)
	}
	return nil
}
