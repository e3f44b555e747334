package redis

import (
	"bytes"
	"slices"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

const errUnexpectedReply = "ERR the store's reply does not fit the command"

// AppendReply appends the client's reply to a command whose pieces all ended OK,
// or whose condition was Unmet.
func (p *Planner) AppendReply(dst []byte, v resp.Version, plan *Plan, status protocol.Status, pieces []protocol.Piece) []byte {
	switch {
	case status == protocol.Unmet && plan.shape == flushed:
		return resp.AppendError(dst, "TRYAGAIN the cluster cannot be flushed while a slot is migrating")
	case status == protocol.Unmet:
		return resp.AppendInt(dst, 0)
	case plan.shape == whole:
		return appendValue(dst, v, pieces[0].Result.Body)
	}
	defer func() { clear(p.values) }()
	replies, failure := p.replies(pieces)
	if failure != nil && plan.shape == streams {
		// Redis reports the fault of the first stream that has one.
		ordered := inOrder(plan.positions, pieces)
		if i := slices.IndexFunc(ordered, func(reply []byte) bool { return resp.Is(reply, '-') }); i >= 0 {
			failure = ordered[i]
		}
	}
	switch {
	case failure != nil && len(replies) > 0 && pieces[0].Op.Write:
		return appendPartlyApplied(dst, failure)
	case failure != nil:
		return appendValue(dst, v, failure)
	case len(replies) == 0:
		return resp.AppendError(dst, errUnexpectedReply)
	}
	switch plan.shape {
	case gather:
		return p.appendGathered(dst, v, plan.positions, replies)
	case sum:
		total := 0
		for _, reply := range replies {
			n, _ := resp.Header(reply)
			total += n
		}
		return resp.AppendInt(dst, total)
	case pairsIfNew:
		return resp.AppendInt(dst, 1)
	case borrow:
		if reply, ok := answerOnCopies(replies); ok {
			return append(dst, reply...)
		}
		return resp.AppendError(dst, errCrossShard.Error())
	case streams:
		return appendStreams(dst, v, inOrder(plan.positions, pieces))
	case alike:
		return append(dst, replies[0]...)
	case allHave:
		return appendAllHave(dst, replies)
	case keyList:
		return appendKeyList(dst, replies)
	case anyKey:
		return appendAnyKey(dst, v, replies)
	case scanPage:
		return p.appendScanPage(dst, plan.server, replies[0])
	case pairs, flushed:
		return append(dst, resp.OK...)
	default:
		return resp.AppendError(dst, errUnexpectedReply)
	}
}

// abortCause returns why a shard refused the block that a reply belongs to, or nil.
func abortCause(reply []byte) []byte {
	if cause, aborted := bytes.CutPrefix(shards.Refusal(reply), []byte(shards.AbortedPrefix)); aborted {
		return cause
	}
	return nil
}

// appendPartlyApplied stands in for Redis's own error, which would say that nothing was written.
func appendPartlyApplied(dst, failure []byte) []byte {
	cause := bytes.TrimPrefix(shards.Refusal(failure), []byte(shards.AbortedPrefix))
	return resp.AppendError(dst, "UNKNOWN the write was applied on only some shards: "+string(cause))
}

// replies lists the store's replies in all pieces, apart from errors, and the first of those.
func (p *Planner) replies(pieces []protocol.Piece) (replies [][]byte, failure []byte) {
	p.values = p.values[:0]
	for i := range pieces {
		for reply, rest := resp.Cut(pieces[i].Result.Body); len(reply) > 0; reply, rest = resp.Cut(rest) {
			if !resp.Is(reply, '-') {
				p.values = append(p.values, reply)
			} else if failure == nil {
				failure = reply
			}
		}
	}
	return p.values, failure
}

func (p *Planner) appendGathered(dst []byte, v resp.Version, positions []int32, arrays [][]byte) []byte {
	p.values = append(p.values, make([][]byte, len(positions))...)
	values, next := p.values[len(arrays):], 0
	for _, array := range arrays {
		n, rest := resp.Header(array)
		if !resp.Is(array, '*') || next+n > len(positions) {
			return resp.AppendError(dst, errUnexpectedReply)
		}
		for range n {
			values[positions[next]], rest = resp.Cut(rest)
			next++
		}
	}
	if next != len(positions) {
		return resp.AppendError(dst, errUnexpectedReply)
	}
	dst = resp.AppendHeader(dst, '*', len(values))
	for _, value := range values {
		dst = appendValue(dst, v, value)
	}
	return dst
}

// appendValue passes on a reply. It may be a null of the other version, or tell
// of a block that the client did not ask for.
func appendValue(dst []byte, v resp.Version, value []byte) []byte {
	if resp.IsNull(value) {
		return resp.AppendNull(dst, v)
	}
	if cause := abortCause(value); cause != nil {
		return resp.AppendError(dst, string(cause))
	}
	return append(dst, value...)
}

func isWrongType(reply []byte) bool { return bytes.HasPrefix(reply, []byte("-WRONGTYPE")) }
