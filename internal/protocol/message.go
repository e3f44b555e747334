// Package protocol defines what fronts, owners and store adapters say to each
// other. Keys and bodies are opaque here: only an adapter can read them.
//
// An adapter plans a [Txn]. The front sends each of its ops to an owner in a
// [Request], and the owner hands the op to its [Store].
//
// Everything that handles these messages runs on one goroutine per sidecar. A
// byte slice, once it is in a message, is never changed; but the body of a read's
// result is its receiver's alone, who may use its memory again.
package protocol

import (
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/tracing"
	"github.com/portside-db/portside/internal/versionclock"
)

// ProposalLife is how far a proposal's clock may be behind the owner's. A ledger
// remembers a cancelled transaction for longer.
const ProposalLife = 5 * time.Minute

// Op is the part of an application's request that falls to one owner.
type Op struct {
	// Keys are all the keys that the op reads or writes.
	Keys [][]byte
	Body []byte
	// Reads counts the first keys, which a write only reads.
	Reads int
	// Since has a stamp for each of the first keys that are watched. The op's
	// condition is unmet if one of them has been written above its stamp.
	Since []versionclock.Stamp
	// Watch is set on a read whose keys will be named in a later op's Since.
	Watch bool
	// Durable is set on every op of a write that the store cannot apply in one
	// step, and that therefore goes through the Ledger.
	Durable bool
	// Write is set when the op may change its keys.
	Write bool
	// Conditional is set on every op of a transaction that applies only if
	// Store.Check passes at each of its owners.
	Conditional bool
	// Shares is set on a write to one key that may reach the store at the same
	// time as other such writes.
	Shares bool
	// Takes is set on a write that can only take from its keys, and so wakes nobody who listens to them.
	Takes bool
	// Barrier makes Keys prefixes: the op stands for every key that has one of them.
	// On a store that is not in order, only an op that leads or follows can be one.
	Barrier bool
	// Leads and Follows mark a transaction that the store runs as one statement.
	// All its owners take their turn; the first piece, which leads, sends the
	// statement; and those that follow keep their turn until it has ended.
	Leads, Follows bool
	// Span is that of the request which carries the op, or nil.
	Span *tracing.Span
}

// Written returns the keys that a write may change.
func (op *Op) Written() [][]byte { return op.Keys[op.Reads:] }

// Led reports whether the op belongs to a transaction that has a leading piece.
func (op *Op) Led() bool { return op.Leads || op.Follows }

// Holds reports whether the op keeps its turn until all other pieces have theirs.
func (op *Op) Holds() bool { return op.Conditional || op.Led() }

// Kind says what a request asks of an owner.
type Kind uint8

// The kinds of request.
const (
	// Ping asks for the owner's clock.
	Ping Kind = iota
	// Plain sends Op to the store, with no stamp and no before-image.
	Plain
	// Read evaluates Op as of Stamp.
	Read
	// Run executes Op, which involves no other owner, at a stamp of the owner's choice.
	Run
	// Propose holds Op pending as a piece of Txn, and asks for a proposal.
	Propose
	// Commit gives Txn its Stamp. The reply comes when the piece has run or, if
	// it holds, has been checked.
	Commit
	// Apply runs a piece that holds, once the check has passed at every owner.
	Apply
	// Cancel drops a piece whose transaction can no longer commit.
	Cancel
	// Inquire asks the owner that leads Txn whether it is still Pending.
	Inquire
	// Forget says that every owner has applied Txn.
	Forget
	// Abandon leaves Txn to its owners. With no sequence number, it stands for
	// all transactions of that front.
	Abandon
	// Await is answered when the owner's safe time has reached Stamp, or soon anyway.
	Await
	// Listen is answered when Op's key has been written above Stamp, or in a while anyway.
	// The reply's stamp is the one to give next time.
	Listen
	// Reach is answered by an owner that takes new work.
	Reach

	// KindCount is the number of kinds.
	KindCount
)

var kindNames = [KindCount]string{
	Ping: "ping", Plain: "plain", Read: "read", Run: "run", Propose: "propose", Commit: "commit", Apply: "apply", Cancel: "cancel",
	Inquire: "inquire", Forget: "forget", Abandon: "abandon", Await: "await", Listen: "listen", Reach: "reach",
}

// Name returns the kind's name in traces.
func (k Kind) Name() string { return kindNames[k] }

// BeginsWork reports whether a request of this kind can be turned away without
// leaving a transaction half done.
func (k Kind) BeginsWork() bool {
	return k == Plain || k == Read || k == Run || k == Propose || k == Listen || k == Reach
}

// Request is a message to an owner.
type Request struct {
	Kind Kind
	// Clock is the sender's clock.
	Clock versionclock.Stamp
	Stamp versionclock.Stamp
	Txn   eiger.TxnID
	// Chain, when not zero, keeps Run requests that share it in order.
	Chain uint64
	// Owners lists the owners of a proposed transaction that has a leader, which is first.
	Owners []int
	// Within, unless 0, is how soon after its proposal a leader has to send its statement.
	Within time.Duration
	Op     Op
}

// Status says how a request ended.
type Status uint8

// The statuses. With Refused and Unknown, the body gives the cause in words.
const (
	// OK means that the request was carried out. The body is the store's
	// answer, which may itself be one of the store's errors.
	OK Status = iota
	// Miss means that the window cannot answer the read.
	Miss
	// Unmet means that a condition did not hold, so nothing was written.
	Unmet
	// Refused means that the request had no effect and never will.
	Refused
	// Unknown means that the request may have taken effect, or may yet.
	Unknown
	// Pending answers Inquire: the statement is running, or may yet be sent.
	Pending

	// StatusCount is the number of statuses.
	StatusCount
)

// Failure names Refused and Unknown, and is empty for the other statuses.
func (s Status) Failure() string {
	switch s {
	case Refused:
		return "refused"
	case Unknown:
		return "unknown"
	default:
		return ""
	}
}

// Result is the outcome of a request.
type Result struct {
	Status Status
	Body   []byte
}

// Failure returns a Refused or Unknown result with its cause.
func Failure(status Status, cause string) Result {
	return Result{Status: status, Body: []byte(cause)}
}

// Reply is an owner's answer.
type Reply struct {
	Result
	// Clock is the owner's clock, which is at or above Stamp.
	Clock versionclock.Stamp
	// Stamp is where the request took effect, or the owner's proposal.
	Stamp versionclock.Stamp
	// Safe is the owner's safe time, or 0 in a reply that the owner did not make.
	Safe versionclock.Stamp
	// Waited is set when a read had to wait for a transaction.
	Waited bool
	// Patched is set when a read was answered from before-images.
	Patched bool
	// Moved is set on a refusal because the keys are changing hands.
	Moved bool
	// Within is, from a follower, how long after the commit it is sure to keep its turn.
	Within time.Duration
}

// Link carries requests to one owner, in order.
type Link interface {
	// Send calls done exactly once, within a bounded time, and never before
	// Send has returned. With a nil done, no reply is wanted and the request may
	// be delayed or lost.
	Send(req *Request, done func(Reply))
}
