package loop

import (
	"errors"
	"fmt"
	"io"
	"net"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// poller watches TCP sockets with level-triggered epoll.
type poller struct {
	epoll, wakeup int
	sockets       map[int32]*fdSocket
	events        []unix.EpollEvent
	ready         []readySocket
	scratch       []byte
}

type readySocket struct {
	*fdSocket
	events uint32
}

func newPoller() (*poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create epoll: %w", err)
	}
	p := &poller{
		epoll:   epoll,
		sockets: map[int32]*fdSocket{},
		events:  make([]unix.EpollEvent, 256),
		scratch: make([]byte, readBytes),
	}
	if p.wakeup, err = unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK); err == nil {
		err = p.control(unix.EPOLL_CTL_ADD, p.wakeup, unix.EPOLLIN)
	}
	if err != nil {
		p.close()
		return nil, fmt.Errorf("create eventfd: %w", err)
	}
	return p, nil
}

func (p *poller) control(op, fd int, events uint32) error {
	return unix.EpollCtl(p.epoll, op, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)})
}

// open takes a TCP connection's descriptor away from the Go runtime.
func (p *poller) open(c *Conn, nc net.Conn) (socket, error) {
	tcp, ok := nc.(*net.TCPConn)
	if !ok {
		return newPump(c, nc), nil
	}
	raw, err := tcp.SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &fdSocket{poller: p, conn: c, interest: unix.EPOLLIN}
	var dupErr error
	err = raw.Control(func(fd uintptr) { s.fd, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err = errors.Join(err, dupErr); err != nil {
		return nil, err
	}
	_ = nc.Close()
	if err := p.control(unix.EPOLL_CTL_ADD, s.fd, s.interest); err != nil {
		_ = unix.Close(s.fd)
		return nil, err
	}
	p.sockets[int32(s.fd)] = s
	return s, nil
}

// wait sleeps until a socket is ready, and reports whether wake was called.
func (p *poller) wait(timeout time.Duration) (woken bool) {
	n, _ := unix.EpollWait(p.epoll, p.events, int((timeout + time.Millisecond - 1).Milliseconds()))
	for _, event := range p.events[:max(n, 0)] {
		if s := p.sockets[event.Fd]; s != nil {
			p.ready = append(p.ready, readySocket{s, event.Events})
		} else if int(event.Fd) == p.wakeup {
			_, _ = unix.Read(p.wakeup, p.scratch[:8])
			woken = true
		}
	}
	return woken
}

func (p *poller) dispatch() {
	for _, s := range p.ready {
		if s.events&unix.EPOLLOUT != 0 {
			s.conn.markDirty()
		}
		switch {
		case s.conn.closed:
		case s.interest&unix.EPOLLIN != 0 && s.events&^unix.EPOLLOUT != 0:
			s.read(p.scratch)
		case s.events&(unix.EPOLLHUP|unix.EPOLLERR) != 0:
			s.conn.Close(unix.ECONNRESET)
		case s.events&s.interest&unix.EPOLLRDHUP != 0:
			s.watch(unix.EPOLLRDHUP, false)
			if h, ok := s.conn.handler.(interface{ HungUp() }); ok {
				h.HungUp()
			}
		}
	}
	clear(p.ready)
	p.ready = p.ready[:0]
}

func (p *poller) wake() {
	_, _ = unix.Write(p.wakeup, []byte{1, 0, 0, 0, 0, 0, 0, 0})
}

func (p *poller) close() {
	_ = unix.Close(p.wakeup)
	_ = unix.Close(p.epoll)
}

// fdSocket is a non-blocking descriptor. Its calls cannot block, so they skip
// the Go scheduler.
type fdSocket struct {
	poller   *poller
	conn     *Conn
	fd       int
	interest uint32
}

func (s *fdSocket) transfer(call uintptr, b []byte) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(s.fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b)), unix.MSG_NOSIGNAL, 0, 0)
	return int(n), errno
}

func (s *fdSocket) read(scratch []byte) {
	// Reading behind what is left of the last message saves copying all the new input behind it.
	left := 0
	if len(s.conn.in) <= len(scratch)/4 {
		left = copy(scratch, s.conn.in)
	}
	switch n, errno := s.transfer(unix.SYS_RECVFROM, scratch[left:]); {
	case errno == unix.EAGAIN || errno == unix.EINTR:
	case errno != 0:
		s.conn.readFailed(errno)
	case n == 0:
		s.conn.readFailed(io.EOF)
	default:
		s.conn.in = s.conn.in[:len(s.conn.in)-left]
		s.conn.received(scratch[:left+n])
	}
}

func (s *fdSocket) write(b []byte) (int, error) {
	n, errno := s.transfer(unix.SYS_SENDTO, b)
	if errno == unix.EAGAIN || errno == unix.EINTR {
		n = 0
	} else if errno != 0 {
		return 0, errno
	}
	s.watch(unix.EPOLLOUT, n < len(b))
	return n, nil
}

func (s *fdSocket) idle() bool { return true }

func (s *fdSocket) trim() {}

func (s *fdSocket) setReading(on bool) {
	event := uint32(unix.EPOLLRDHUP)
	if on {
		event = unix.EPOLLIN
	}
	s.setInterest(s.interest&unix.EPOLLOUT | event)
}

func (s *fdSocket) watch(event uint32, on bool) {
	if (s.interest&event != 0) != on {
		s.setInterest(s.interest ^ event)
	}
}

func (s *fdSocket) setInterest(events uint32) {
	if s.interest == events {
		return
	}
	s.interest = events
	if err := s.poller.control(unix.EPOLL_CTL_MOD, s.fd, s.interest); err != nil {
		s.conn.Close(err)
	}
}

func (s *fdSocket) closeWrite() { _ = unix.Shutdown(s.fd, unix.SHUT_WR) }

func (s *fdSocket) close() {
	// A child process between fork and exec shares the socket, so closing alone
	// may leave it registered.
	_ = s.poller.control(unix.EPOLL_CTL_DEL, s.fd, 0)
	delete(s.poller.sockets, int32(s.fd))
	_ = unix.Close(s.fd)
}
