// Package owner stamps the writes to a share of the keys, and answers reads of
// them as of a stamp. It has no I/O, timers or goroutines of its own.
//
// Start at Owner.Handle. A read goes on in read.go and window.go, and a write in turn.go. A piece
// of a transaction goes through transaction.go first, and resolve.go if its front falls silent.
package owner

import (
	"fmt"
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/fifo"
	"github.com/portside-db/portside/internal/latency"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// maxPending bounds the pieces and reads that wait at one owner.
const maxPending = 1 << 18

// Config is what an owner is made of.
type Config struct {
	// Links reach all owners, to ask about statements whose front has gone.
	Links []protocol.Link
	// Store must also be a protocol.Ledger if it gets durable ops.
	Store protocol.Store
	Lease protocol.Lease
	Clock *versionclock.Clock
	Now   func() time.Time
	// WindowAge and WindowBytes bound the window. With no bytes, an in-order
	// store is asked for no before-images, and a read below any write misses.
	WindowAge   time.Duration
	WindowBytes int64
	// Timeout bounds how long a request waits for its turn.
	Timeout time.Duration
	// StatementTime is how long the store may work on a write whose sender has died.
	StatementTime time.Duration
}

// Stats is a snapshot of an owner's state.
type Stats struct {
	WindowBytes int64
	// Pending counts the operations in the queue, and Transactions the pieces among them.
	Pending, Transactions int
	// Patched counts the reads that were answered from before-images.
	Patched   uint64
	Staleness latency.Histogram
}

// Count adds other's counts, and none of its present figures.
func (s *Stats) Count(other *Stats) {
	s.Patched += other.Patched
	s.Staleness.Merge(&other.Staleness)
}

// Owner serves one share of the keys. It is not safe for concurrent use.
type Owner struct {
	cfg     Config
	clock   *versionclock.Clock
	store   protocol.Store
	ledger  protocol.Ledger
	inOrder bool
	window  *window
	queue   *eiger.Queue[*job]

	// jobs holds all that are in the queue, by their number.
	jobs         map[uint64]*job
	jobCount     uint64
	waitingReads int
	txns         map[eiger.TxnID]*job
	recovered    map[recovery]bool
	watches      watches
	askers       []asker
	listeners    listeners
	doubts       doubts
	parked       fifo.Queue[parked]
	leaseErr     error
	stopped      bool
	// calls counts those to the store that no job stands for.
	calls     int
	patched   uint64
	staleness latency.Histogram
}

// New returns an owner with an empty window. It knows of no write below the
// clock's present reading, so reads from before then miss.
func New(cfg Config) *Owner {
	o := &Owner{
		cfg:       cfg,
		clock:     cfg.Clock,
		store:     cfg.Store,
		inOrder:   cfg.Store.InOrder(),
		window:    newWindow(cfg.WindowAge, cfg.WindowBytes),
		queue:     eiger.NewQueue[*job](cfg.Clock),
		jobs:      map[uint64]*job{},
		txns:      map[eiger.TxnID]*job{},
		recovered: map[recovery]bool{},
	}
	o.ledger, _ = cfg.Store.(protocol.Ledger)
	o.window.forgetBelow(o.clock.Now())
	return o
}

// Handle serves a request. It calls done once, perhaps before it returns; done
// must not call back into the owner.
func (o *Owner) Handle(req *protocol.Request, done func(protocol.Reply)) {
	o.recover()
	// Promotion: whatever this owner stamps from now on lands above the request.
	if err := o.clock.Hear(max(req.Clock, req.Stamp)); err != nil {
		done(o.failure(protocol.Refused, err.Error()))
		return
	}
	if req.Kind == protocol.Inquire && o.txns[req.Txn] != nil {
		// That needs no lease, and followers have to hear it most when the store is away.
		done(protocol.Reply{Result: protocol.Result{Status: protocol.Pending}, Clock: o.clock.Now()})
		return
	}
	if o.parked.Len() > 0 || !o.covered() {
		o.park(req, done)
		return
	}
	o.serve(req, done)
}

func (o *Owner) serve(req *protocol.Request, done func(protocol.Reply)) {
	switch req.Kind {
	case protocol.Plain:
		o.plain(req, done)
	case protocol.Read:
		o.read(read{req: req, done: done})
	case protocol.Run:
		o.run(req, done)
	case protocol.Propose:
		o.propose(req, done)
	case protocol.Commit:
		o.commit(req, done)
	case protocol.Apply:
		o.apply(req, done)
	case protocol.Await:
		o.awaitSafe(req, done)
	case protocol.Listen:
		o.listen(req, done)
	default:
		done(o.reply(protocol.Result{Status: o.notice(req)}, 0))
	}
	o.advance()
}

// notice serves the requests that are answered at once.
func (o *Owner) notice(req *protocol.Request) protocol.Status {
	switch j := o.txns[req.Txn]; {
	case req.Kind == protocol.Inquire && j != nil:
		return protocol.Pending
	case req.Kind == protocol.Cancel && j != nil && j.phase < committed:
		o.cancel(j)
	case req.Kind == protocol.Forget && o.ledger != nil:
		o.ledger.Forget(req.Txn)
	case req.Kind == protocol.Abandon:
		o.abandon(req.Txn)
	}
	return protocol.OK
}

// Tick ages the window and ends overdue waits. Call it many times per Timeout.
func (o *Owner) Tick() {
	now := o.cfg.Now()
	o.window.evict(now)
	o.expireListeners(now)
	o.doubts.expire(now)
	o.recover()
	o.Unpark()
	o.eachJob(func(j *job) {
		o.expireReads(j, now)
		o.tend(j, now)
	})
	o.advance()
}

// Stats returns the owner's present figures.
func (o *Owner) Stats() Stats {
	return Stats{WindowBytes: o.window.bytes, Pending: len(o.jobs), Transactions: len(o.txns) + len(o.recovered), Patched: o.patched, Staleness: o.staleness}
}

func (o *Owner) plain(req *protocol.Request, done func(protocol.Reply)) {
	o.calls++
	end := func(r protocol.Result) {
		o.calls--
		r, _ = o.vouch(r)
		done(protocol.Reply{Result: r})
	}
	if !req.Op.Write {
		o.readStore(&req.Op, end)
		return
	}
	if o.watches.young != nil {
		o.watches.note(&req.Op, o.clock.Tick())
	}
	turn := protocol.NewTurn(&req.Op)
	if !o.inOrder {
		turn.SendBy = o.lastSend
	}
	o.writeStore(turn, func() { end(turn.Results[0]) })
	o.wake(&req.Op)
}

func (o *Owner) full() error {
	if len(o.jobs)+o.waitingReads+o.listeners.waiting+o.parked.Len() >= maxPending {
		return fmt.Errorf("%d requests are already waiting at the owner", maxPending)
	}
	return nil
}

func (o *Owner) reply(r protocol.Result, stamp versionclock.Stamp) protocol.Reply {
	r, ceiling := o.vouch(r)
	if ceiling == 0 {
		stamp = 0
	}
	return protocol.Reply{Result: r, Stamp: stamp, Safe: min(o.queue.Safe(), ceiling), Clock: o.clock.Now()}
}

func (o *Owner) failure(status protocol.Status, cause string) protocol.Reply {
	return o.reply(protocol.Failure(status, cause), 0)
}

func (o *Owner) overdue() string {
	return fmt.Sprintf("waited %s for an earlier operation on the same keys", o.cfg.Timeout)
}
