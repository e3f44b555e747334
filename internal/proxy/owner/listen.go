package owner

import (
	"slices"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// listeners knows when the keys that fronts wait for were last written. A key that
// nobody has asked for lately falls out, and then counts as just written. The zero value is empty.
type listeners struct {
	byKey   map[string]*listened
	waiting int
	sweptAt time.Time
}

type listened struct {
	written versionclock.Stamp
	askers  []asker
	askedAt time.Time
}

func (o *Owner) listen(req *protocol.Request, done func(protocol.Reply)) {
	if len(req.Op.Keys) != 1 || o.full() != nil || len(o.listeners.byKey) >= maxPending {
		done(o.failure(protocol.Refused, "too many keys are being waited for at the owner"))
		return
	}
	if o.listeners.byKey == nil {
		o.listeners.byKey = map[string]*listened{}
	}
	l := o.listeners.byKey[string(req.Op.Keys[0])]
	if l == nil {
		l = &listened{written: o.clock.Tick()}
		o.listeners.byKey[string(req.Op.Keys[0])] = l
	}
	if l.askedAt = o.cfg.Now(); l.written > req.Stamp {
		done(o.reply(protocol.Result{}, o.clock.Now()))
		return
	}
	// The deadline lets the front find writes that bypassed Portside.
	l.askers = append(l.askers, asker{done: done, deadline: l.askedAt.Add(o.cfg.Timeout / 2)})
	o.listeners.waiting++
}

// wake answers those who listen to the keys of a write that has been sent to an in-order store.
func (o *Owner) wake(op *protocol.Op) {
	if len(o.listeners.byKey) == 0 || op.Takes {
		return
	}
	for _, key := range op.Written() {
		if l := o.listeners.byKey[string(key)]; l != nil {
			l.written = o.clock.Tick()
			o.answerListeners(l, func(asker) bool { return true })
		}
	}
}

func (o *Owner) answerListeners(l *listened, due func(asker) bool) {
	l.askers = slices.DeleteFunc(l.askers, func(a asker) bool {
		if !due(a) {
			return false
		}
		o.listeners.waiting--
		a.done(o.reply(protocol.Result{}, o.clock.Now()))
		return true
	})
}

func (o *Owner) expireListeners(now time.Time) {
	if now.Sub(o.listeners.sweptAt) < o.cfg.Timeout/10 {
		return
	}
	o.listeners.sweptAt = now
	for key, l := range o.listeners.byKey {
		o.answerListeners(l, func(a asker) bool { return !now.Before(a.deadline) })
		if now.Sub(l.askedAt) > o.cfg.Timeout {
			delete(o.listeners.byKey, key)
		}
	}
}
