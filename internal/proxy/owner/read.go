package owner

import (
	"slices"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/tracing"
)

// read is a request to read as of a stamp.
type read struct {
	req  *protocol.Request
	done func(protocol.Reply)
	// deadline is zero unless the read has had to wait.
	deadline time.Time
	patched  bool
}

// read asks the store for the newest data, and undoes the writes above the stamp.
func (o *Owner) read(r read) {
	req := r.req
	if blocker := o.queue.WriteAtOrBelow(req.Op.Keys, req.Stamp); blocker != nil {
		o.wait(r, blocker.Value)
		return
	}
	o.calls++
	o.readStore(&req.Op, func(result protocol.Result) {
		if result.Status != protocol.OK {
			o.answerRead(r, result)
			return
		}
		images, ok := o.window.above(req.Op.Keys, req.Stamp)
		if ok = ok && !o.doubts.touch(req.Op.Keys); ok && images != nil {
			o.patch(r, result.Body, images)
			return
		}
		if !ok {
			result = protocol.Result{Status: protocol.Miss}
		} else {
			o.staleness.Add(0)
		}
		o.answerRead(r, result)
	})
}

func (o *Owner) patch(r read, newest []byte, images [][][]byte) {
	var span *tracing.Span
	end := func(body []byte, ok bool) {
		span.End("")
		if !ok {
			o.answerRead(r, protocol.Result{Status: protocol.Miss})
			return
		}
		o.patched++
		r.patched = true
		o.staleness.Add(o.window.staleness(r.req.Op.Keys, r.req.Stamp, o.cfg.Now()))
		o.answerRead(r, protocol.Result{Body: body})
	}
	body, ok := o.store.Patch(&r.req.Op, newest, images)
	if replayer, can := o.store.(protocol.Replayer); ok || !can || !replayer.Replay(&r.req.Op, newest, images, end) {
		end(body, ok)
	} else {
		span = r.req.Op.Span.Store("replay", len(images))
	}
}

func (o *Owner) answerRead(r read, result protocol.Result) {
	o.calls--
	reply := o.reply(result, r.req.Stamp)
	reply.Waited, reply.Patched = !r.deadline.IsZero(), r.patched
	r.done(reply)
}

func (o *Owner) wait(r read, blocker *job) {
	if r.deadline.IsZero() {
		if err := o.full(); err != nil {
			r.done(o.failure(protocol.Refused, err.Error()))
			return
		}
		r.deadline = o.cfg.Now().Add(o.cfg.Timeout)
	}
	o.waitingReads++
	blocker.reads = append(blocker.reads, r)
}

// retryReads looks again at the reads that waited for j, which has moved or left.
func (o *Owner) retryReads(j *job) {
	reads := j.reads
	j.reads = nil
	o.waitingReads -= len(reads)
	for _, r := range reads {
		o.read(r)
	}
}

func (o *Owner) expireReads(j *job, now time.Time) {
	j.reads = slices.DeleteFunc(j.reads, func(r read) bool {
		if now.Before(r.deadline) {
			return false
		}
		o.waitingReads--
		r.done(o.failure(protocol.Refused, o.overdue()))
		return true
	})
}
