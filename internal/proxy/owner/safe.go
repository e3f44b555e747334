package owner

import (
	"slices"
	"time"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// asker is a front that waits for the safe time to reach a stamp.
type asker struct {
	stamp    versionclock.Stamp
	done     func(protocol.Reply)
	deadline time.Time
}

func (o *Owner) awaitSafe(req *protocol.Request, done func(protocol.Reply)) {
	// The deadline is short, so that the front can tell a slow owner from a dead one.
	o.askers = append(o.askers, asker{req.Stamp, done, o.cfg.Now().Add(o.cfg.Timeout / 20)})
}

func (o *Owner) answerAskers() {
	if len(o.askers) == 0 {
		return
	}
	reply, now := o.reply(protocol.Result{}, 0), o.cfg.Now()
	o.askers = slices.DeleteFunc(o.askers, func(a asker) bool {
		due := a.stamp <= reply.Safe || !now.Before(a.deadline)
		if due {
			a.done(reply)
		}
		return due
	})
}
