package owner

import (
	"slices"
	"time"

	"github.com/portside-db/portside/internal/protocol"
)

// read is a request to read as of a stamp.
type read struct {
	req  *protocol.Request
	done func(protocol.Reply)
	// deadline is zero unless the read has had to wait.
	deadline time.Time
}

// read asks the store for the newest data, and undoes the writes above the stamp.
func (o *Owner) read(r read) {
	req := r.req
	if blocker := o.queue.WriteAtOrBelow(req.Op.Keys, req.Stamp); blocker != nil {
		o.wait(r, blocker.Value)
		return
	}
	o.calls++
	o.store.Read(&req.Op, func(result protocol.Result) {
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
		}
		o.answerRead(r, result)
	})
}

func (o *Owner) patch(r read, newest []byte, images [][][]byte) {
	end := func(body []byte, ok bool) {
		if !ok {
			o.answerRead(r, protocol.Result{Status: protocol.Miss})
			return
		}
		o.patched++
		o.answerRead(r, protocol.Result{Body: body})
	}
	body, ok := o.store.Patch(&r.req.Op, newest, images)
	if replayer, can := o.store.(protocol.Replayer); ok || !can || !replayer.Replay(&r.req.Op, newest, images, end) {
		end(body, ok)
	}
}

func (o *Owner) answerRead(r read, result protocol.Result) {
	o.calls--
	reply := o.reply(result, r.req.Stamp)
	reply.Waited = !r.deadline.IsZero()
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
