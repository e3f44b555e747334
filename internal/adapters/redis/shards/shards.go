// Package shards carries commands to standalone Redis servers or to the slots of a
// Redis Cluster, so that those for one shard run in the order in which they were sent.
//
// Start at [Set], then lane.go; a cluster adds queue.go. [Conn] and [Visit] block,
// and are for what is off the data path.
package shards

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/resp"
)

// ErrNotRun is in the cause of a failure that is known to have had no effect.
var ErrNotRun = errors.New("the command was not run")

// AbortedPrefix begins the error that each step gets when its block is refused.
const AbortedPrefix = "EXECABORT Transaction discarded because of: "

// Receiver awaits replies. The tag tells it which of its own this is.
type Receiver interface {
	// Receive gets a reply that is valid only during the call.
	Receive(tag int, reply []byte)
	Fail(tag int, cause error)
}

// Step is a command, which must not change afterwards, and who gets its reply.
type Step struct {
	Command []byte
	To      Receiver
	Tag     int
	// Optional steps come first. If the store refuses one, the others still run.
	Optional bool
}

// Unit is steps that run on one shard with no other unit's in between.
type Unit struct {
	Steps []Step
	// Version is the protocol in which replies are wanted, or 0 for either.
	Version resp.Version
	// Atomic has the steps run between MULTI and EXEC, where nothing blocks.
	Atomic bool
	// Rehearsal has the steps queued in a block that is then discarded. Each gets OK, or why they were refused.
	Rehearsal bool
}

// Config is what a Set is made of.
type Config struct {
	Loop *loop.Loop
	// Endpoints are all standalone shards, or the seeds of a cluster.
	Endpoints []Endpoint
	Owns      []int
	// Name begins the names of the deployment's lanes. A lane that connects ends the others for its
	// shards; on a cluster, also those of any other Roster.
	Name, Roster string
	// Holds reports why the owner has no right to a shard now, or nil. No lane connects without one.
	Holds func(shard int) error
	// Timeout is how long a server may stay silent.
	Timeout time.Duration
	// Greeting is sent ahead of all else on each lane. Its reply is ignored.
	Greeting []byte
	// Lost hears of a shard on which commands may have ended unseen, or whose
	// server may have changed, before any of those commands fails.
	Lost func(shard int)
	Log  *slog.Logger
}

// Set is the shards of one owner. Apart from Run and Visit, it is used on the loop.
type Set interface {
	// Run keeps the lanes connected until ctx ends.
	Run(ctx context.Context)
	// Tick bounds the waits. Call it every loop.TickInterval.
	Tick()
	// Up reports whether the shard has a connection.
	Up(shard int) bool
	// Tried reports whether every server has been reached, or has failed to be.
	Tried() bool
	// Ready reports why the shard cannot take a unit, or nil.
	Ready(shard int) error
	// Send keeps no reference to u, and answers no step before it has returned.
	Send(shard int, u *Unit)
	// Waiting counts the commands that have yet to be answered.
	Waiting() int
	// Visit returns a way to ask any shard, owned or not, off the loop.
	Visit(ctx context.Context, timeout time.Duration) *Visit
}

// OnReply is a Receiver for a single step.
type OnReply func(reply []byte, cause error)

// Receive implements Receiver.
func (f OnReply) Receive(_ int, reply []byte) { f(reply, nil) }

// Fail implements Receiver.
func (f OnReply) Fail(_ int, cause error) { f(nil, cause) }

// Refusal returns the text of an error reply, and nil for any other.
func Refusal(reply []byte) []byte {
	if !resp.Is(reply, '-') {
		return nil
	}
	return bytes.TrimSpace(reply[1:])
}

func errorCode(reply []byte) string {
	text := Refusal(reply)
	if end := slices.Index(text, ' '); end >= 0 {
		text = text[:end]
	}
	return string(text)
}

// abort answers all steps with the cause for which their block was refused.
func abort(steps []Step, cause []byte) {
	reply := resp.AppendError(nil, AbortedPrefix+string(cause))
	for _, step := range steps {
		step.To.Receive(step.Tag, reply)
	}
}

func failAll(steps []Step, cause error) {
	for _, step := range steps {
		step.To.Fail(step.Tag, cause)
	}
}
