package intake

import (
	"net"
	"time"

	"github.com/portside-db/portside/internal/loop"
)

const (
	// maxRefusals bounds the connections that are being told of the limit. One more closes the oldest.
	maxRefusals = 64
	// refusalWait is how long one of them has to ask, and to take its answer.
	refusalWait = 5 * time.Second
	// reservedDescriptors are left for stores, peers, the admin port and refusals.
	reservedDescriptors = 512
)

// fitDescriptors lowers the limit on connections to what the process can open.
func (in *Intake) fitDescriptors() {
	descriptors := maxDescriptors()
	if room := max(descriptors-reservedDescriptors, descriptors/2); room < in.Limits.Connections {
		in.Log.Warn("lowered limits.connections to fit the limit on open files; raise that with ulimit -n",
			"configured", in.Limits.Connections, "connections", room, "open_files", descriptors)
		in.Limits.Connections = room
	}
}

// refusal is a connection beyond the limit.
type refusal struct {
	intake   *Intake
	conn     *loop.Conn
	deadline time.Time
}

func (in *Intake) refuse(conn *loop.Conn) loop.Handler {
	if len(in.refusals) == maxRefusals {
		in.closeOldestRefusal()
	}
	r := &refusal{intake: in, conn: conn, deadline: in.Loop.Now().Add(refusalWait)}
	in.refusals = append(in.refusals, r)
	in.refused++
	r.Data(nil)
	return r
}

func (in *Intake) closeOldestRefusal() {
	in.refusals[0].conn.Close(net.ErrClosed)
	in.refusals = in.refusals[1:]
}

// endRefusals logs one line for all since the last call.
func (in *Intake) endRefusals(now time.Time) {
	if in.refused > 0 {
		in.Log.Warn("refused clients beyond limits.connections", "count", in.refused, "connections", in.Limits.Connections)
		in.refused = 0
	}
	for len(in.refusals) > 0 && now.After(in.refusals[0].deadline) {
		in.closeOldestRefusal()
	}
}

// Data implements loop.Handler.
func (r *refusal) Data(b []byte) int {
	if reply := r.intake.protocol.Refuse(b, r.intake.Limits.Connections); reply != nil {
		r.conn.Send(reply)
		r.conn.CloseAfterSend()
	}
	return 0
}

// Closed implements loop.Handler.
func (*refusal) Closed(error) {}
