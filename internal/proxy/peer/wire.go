package peer

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/tracing"
	"github.com/portside-db/portside/internal/versionclock"
)

// A frame is a 4-byte length and then a request or a reply. Stamps and ids take
// 8 bytes each, little-endian; counts and lengths are varints.
//
//	request: id, kind, flags, epoch, clock, stamp, [span], [txn, within, owners], [chain], [reads, since], keys, body
//	reply:   id, status, flags, clock, stamp, safe, [within], body
//
// A request with id 0 gets no reply. The epoch names one of the sidecar's owners, or is 0 for the sidecar itself.

// maxFrameBytes holds the largest Redis command together with its keys.
const maxFrameBytes = 1<<31 - 1

const (
	flagWrite = 1 << iota
	flagConditional
	flagShares
	flagTxn
	flagChain
	flagBarrier
	flagLeads
	flagFollows
	flagDurable
	flagWatch
	flagReads
	flagTakes
	flagSpan
)

const (
	flagWaited = 1 << iota
	flagMoved
	flagWithin
	flagPatched
)

var errMalformed = errors.New("malformed peer frame")

func flag(bit uint16, set bool) uint16 {
	if set {
		return bit
	}
	return 0
}

func appendFixed[N ~uint64](dst []byte, n N) []byte {
	return binary.LittleEndian.AppendUint64(dst, uint64(n))
}

func appendCount(dst []byte, n int) []byte { return binary.AppendUvarint(dst, uint64(n)) }

func openFrame(dst []byte, id uint64) []byte { return appendFixed(append(dst, 0, 0, 0, 0), id) }

// closeFrame fills in the length of the frame that begins at start. If it is
// too large, the frame is taken out again.
func closeFrame(dst []byte, start int) ([]byte, error) {
	size := len(dst) - start - 4
	if size > maxFrameBytes {
		return dst[:start], fmt.Errorf("a message of %d bytes is too large for the peer link", size)
	}
	binary.LittleEndian.PutUint32(dst[start:], uint32(size))
	return dst, nil
}

func appendRequest(dst []byte, id uint64, epoch versionclock.Stamp, req *protocol.Request) ([]byte, error) {
	start, op := len(dst), &req.Op
	flags := flag(flagWrite, op.Write) | flag(flagConditional, op.Conditional) | flag(flagShares, op.Shares) |
		flag(flagBarrier, op.Barrier) | flag(flagLeads, op.Leads) | flag(flagFollows, op.Follows) |
		flag(flagDurable, op.Durable) | flag(flagWatch, op.Watch) | flag(flagReads, op.Reads > 0 || len(op.Since) > 0) |
		flag(flagTxn, req.Txn.Front != 0) | flag(flagChain, req.Chain != 0) | flag(flagTakes, op.Takes) | flag(flagSpan, op.Span != nil)
	dst = binary.LittleEndian.AppendUint16(append(openFrame(dst, id), byte(req.Kind)), flags)
	dst = appendFixed(appendFixed(appendFixed(dst, epoch), req.Clock), req.Stamp)
	if op.Span != nil {
		span := op.Span.Context()
		dst = append(dst, span[:]...)
	}
	if flags&flagTxn != 0 {
		dst = appendCount(appendCount(appendFixed(appendFixed(dst, req.Txn.Front), req.Txn.Seq), int(req.Within)), len(req.Owners))
		for _, owner := range req.Owners {
			dst = appendCount(dst, owner)
		}
	}
	if flags&flagChain != 0 {
		dst = appendFixed(dst, req.Chain)
	}
	if flags&flagReads != 0 {
		dst = appendCount(appendCount(dst, op.Reads), len(op.Since))
		for _, since := range op.Since {
			dst = appendFixed(dst, since)
		}
	}
	dst = appendCount(dst, len(op.Keys))
	for _, key := range op.Keys {
		dst = append(appendCount(dst, len(key)), key...)
	}
	return closeFrame(append(dst, op.Body...), start)
}

func appendReply(dst []byte, id uint64, r *protocol.Reply) ([]byte, error) {
	start := len(dst)
	dst = append(openFrame(dst, id), byte(r.Status), byte(flag(flagWaited, r.Waited)|flag(flagMoved, r.Moved)|flag(flagPatched, r.Patched)|flag(flagWithin, r.Within != 0)))
	dst = appendFixed(appendFixed(appendFixed(dst, r.Clock), r.Stamp), r.Safe)
	if r.Within != 0 {
		dst = appendCount(dst, int(r.Within))
	}
	return closeFrame(append(dst, r.Body...), start)
}

// eachFrame hands handle each whole frame in b, and returns how many
// bytes those took.
func eachFrame(b []byte, handle func(frame []byte) error) (used int, err error) {
	for len(b)-used >= 4 {
		size := binary.LittleEndian.Uint32(b[used:])
		if size > maxFrameBytes {
			return used, errMalformed
		}
		if len(b)-used-4 < int(size) {
			break
		}
		frame := b[used+4:][:size]
		used += 4 + len(frame)
		if err := handle(frame); err != nil {
			return used, err
		}
	}
	return used, nil
}

// decoder reads a frame. Past a fault it returns zeros.
type decoder struct {
	rest []byte
	err  error
}

func (d *decoder) take(n int) []byte {
	if n > len(d.rest) {
		d.rest, d.err = nil, errMalformed
		return make([]byte, 8)
	}
	b := d.rest[:n:n]
	d.rest = d.rest[n:]
	return b
}

func (d *decoder) fixed() uint64 { return binary.LittleEndian.Uint64(d.take(8)) }

func (d *decoder) stamp() versionclock.Stamp { return versionclock.Stamp(d.fixed()) }

// count reads a number that is at most limit.
func (d *decoder) count(limit int) int {
	n, length := binary.Uvarint(d.rest)
	if length <= 0 || n > uint64(limit) {
		d.rest, d.err = nil, errMalformed
		return 0
	}
	d.rest = d.rest[length:]
	return int(n)
}

// decodeRequest joins the span that a request may name, unless tracer is nil.
func decodeRequest(frame []byte, tracer *tracing.Tracer) (id uint64, epoch versionclock.Stamp, _ *protocol.Request, _ error) {
	const maxOwnerIndex = 1 << 16
	d := decoder{rest: frame}
	id, head, epoch := d.fixed(), d.take(3), d.stamp()
	flags := binary.LittleEndian.Uint16(head[1:])
	req := &protocol.Request{Kind: protocol.Kind(head[0]), Clock: d.stamp(), Stamp: d.stamp()}
	var span tracing.Context
	if flags&flagSpan != 0 {
		copy(span[:], d.take(len(span)))
	}
	if flags&flagTxn != 0 {
		req.Txn.Front, req.Txn.Seq, req.Within = d.fixed(), d.fixed(), time.Duration(d.count(math.MaxInt))
		for range d.count(min(len(d.rest), maxOwnerIndex)) {
			req.Owners = append(req.Owners, d.count(maxOwnerIndex))
		}
	}
	if flags&flagChain != 0 {
		req.Chain = d.fixed()
	}
	op := &req.Op
	op.Write, op.Conditional, op.Shares = flags&flagWrite != 0, flags&flagConditional != 0, flags&flagShares != 0
	op.Barrier, op.Leads, op.Follows = flags&flagBarrier != 0, flags&flagLeads != 0, flags&flagFollows != 0
	op.Durable, op.Watch, op.Takes = flags&flagDurable != 0, flags&flagWatch != 0, flags&flagTakes != 0
	if flags&flagReads != 0 {
		op.Reads = d.count(len(d.rest))
		for range d.count(len(d.rest) / 8) {
			op.Since = append(op.Since, d.stamp())
		}
	}
	op.Keys = make([][]byte, d.count(len(d.rest)))
	for i := 0; i < len(op.Keys) && d.err == nil; i++ {
		op.Keys[i] = d.take(d.count(len(d.rest)))
	}
	op.Body = d.rest
	if req.Kind >= protocol.KindCount || flags&flagTxn != 0 && req.Txn.Front == 0 || max(op.Reads, len(op.Since)) > len(op.Keys) {
		d.err = errMalformed
	}
	if flags&flagSpan != 0 && d.err == nil {
		op.Span = tracer.Join(span, "serve "+req.Kind.Name())
	}
	return id, epoch, req, d.err
}

func decodeReply(frame []byte) (uint64, protocol.Reply, error) {
	d := decoder{rest: frame}
	id, head := d.fixed(), d.take(2)
	r := protocol.Reply{Waited: head[1]&flagWaited != 0, Moved: head[1]&flagMoved != 0, Patched: head[1]&flagPatched != 0, Clock: d.stamp(), Stamp: d.stamp(), Safe: d.stamp()}
	if head[1]&flagWithin != 0 {
		r.Within = time.Duration(d.count(math.MaxInt))
	}
	r.Status, r.Body = protocol.Status(head[0]), d.rest
	if r.Status >= protocol.StatusCount {
		d.err = errMalformed
	}
	return id, r, d.err
}
