package front

import (
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// Session keeps the pipelined requests of one connection in order.
//
// Requests travel in runs, and a run starts when the one before has been
// answered. A run is a single request, or any number of reads, or any number
// of writes to one owner, which keeps them in order itself; where there is only
// one owner and no frontier, reads go with those. Otherwise reads take
// rising stamps as they are sent, but one that is rerun on the ordered path
// moves up past those behind it; they are then read again.
type Session[T any] struct {
	front   *Front
	chain   uint64
	deliver func(*Call[T]) bool

	// calls are undelivered, oldest first. The first sent of them have left.
	calls []*Call[T]
	sent  int
	run   run
	// last is the stamp of the newest request delivered. It is never above the
	// stamp of a new read, so the first call in line is never read a third time.
	last versionclock.Stamp
	// lastIssue is that of the newest read delivered. One that left before it may
	// lack own writes that it had.
	lastIssue uint64
}

// Call is a request in a session, with what its listener needs to answer it.
// One without pieces only keeps its place among the answers.
type Call[T any] struct {
	Txn
	Value T
	// Later is set on a call that gets its pieces from deliver, and so travels alone.
	Later bool
	done  bool
	// front is the one for whose roster the pieces were planned.
	front *Front
}

// run names the requests that may travel together: an owner's index, or one of these.
type run int

const (
	runOfReads run = -1 - iota
	runOfAnything
	runOfOne
)

// NewSession returns a session that hands each call to deliver when it is done,
// in the order of submission. If deliver reports false, it has given the call
// new pieces, and gets it again once those are done. They may have keys only if
// the call is marked Later. If it gave it none, it gets it again after Wake at the latest.
func NewSession[T any](f *Front, deliver func(*Call[T]) bool) *Session[T] {
	f.sequence++
	return &Session[T]{front: f, chain: max(f.cfg.ID+f.sequence, 1), deliver: deliver}
}

// Submit appends a call. It must not be called from deliver.
func (s *Session[T]) Submit(c *Call[T]) {
	s.calls, c.front = append(s.calls, c), s.front.newest
	c.front.openAccount(&c.Txn)
	s.advance()
}

// Wake has deliver look again at a call that it left without pieces. It must not be called from deliver.
func (s *Session[T]) Wake() { s.advance() }

func (s *Session[T]) advance() {
	for {
		for s.sent < len(s.calls) && s.admit(s.calls[s.sent]) {
			s.sent++
			s.send(s.calls[s.sent-1])
		}
		if s.sent == 0 || !s.calls[0].done {
			return
		}
		head := s.calls[0]
		if s.overtook(head) {
			for _, c := range s.calls[:s.sent] {
				if c.done && s.overtook(c) {
					s.send(c)
				}
			}
			return
		}
		s.last = min(max(s.last, head.Stamp), s.front.newest.readStamp())
		s.lastIssue = max(s.lastIssue, head.issue)
		if !s.deliver(head) {
			if head.front = s.front.newest; head.Later {
				head.began = head.front.cfg.Now() // What it waited for is no latency of Portside's.
			}
			s.send(head)
			return
		}
		head.front.closeAccount(&head.Txn)
		s.calls[0] = nil
		if s.sent--; len(s.calls) == 1 {
			s.calls = s.calls[:0]
		} else {
			s.calls = s.calls[1:]
		}
	}
}

// admit reports whether c may leave now, and if so makes it part of the run.
func (s *Session[T]) admit(c *Call[T]) bool {
	if len(c.Pieces) == 0 && !c.Later {
		return true
	}
	own := s.runFor(c)
	if s.sent == 0 {
		s.run = own
		return true
	}
	return own == s.run && own != runOfOne && c.front == s.calls[0].front
}

func (s *Session[T]) runFor(c *Call[T]) run {
	switch {
	case c.Later || c.Newest || c.Unguarded || c.holds():
		return runOfOne
	case c.front.cfg.Mode == Simple:
		return runOfAnything
	case !c.Writes() && (len(c.front.cfg.Links) > 1 || c.front.stable != nil):
		return runOfReads
	case c.simple():
		return run(c.Pieces[0].Owner)
	default:
		return runOfOne
	}
}

func (s *Session[T]) send(c *Call[T]) {
	if c.done = len(c.Pieces) == 0; c.done {
		return
	}
	var chain uint64
	if s.run >= 0 {
		chain = s.chain
	}
	if c.Blind && c.front.cfg.Mode == Eiger {
		c.behind = func() bool { return s.calls[0] != c }
	}
	c.front.begin(&c.Txn, chain, func() {
		c.done = true
		s.advance()
	})
}

// overtook reports whether c read from before a request that was ahead of it.
func (s *Session[T]) overtook(c *Call[T]) bool {
	return s.run == runOfReads && len(c.Pieces) > 0 && c.Status == protocol.OK && (c.floor < s.last || c.issue < s.lastIssue)
}
