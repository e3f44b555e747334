package load

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/resp"
)

// dialSocket returns a blocking socket that package net has let go of, since each reply would also wake its poller.
func dialSocket(ctx context.Context, to config.Endpoint) (fd int, err error) {
	conn, err := (&net.Dialer{Timeout: replyTimeout}).DialContext(ctx, "tcp", to.Addr)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	if err := logIn(conn, to); err != nil {
		return 0, err
	}
	raw, err := conn.(*net.TCPConn).SyscallConn()
	if err != nil {
		return 0, err
	}
	var dupErr error
	err = raw.Control(func(own uintptr) { fd, dupErr = unix.FcntlInt(own, unix.F_DUPFD_CLOEXEC, 0) })
	if err = cmp.Or(err, dupErr); err != nil {
		return 0, err
	}
	timeout := unix.NsecToTimeval(replyTimeout.Nanoseconds())
	if err = errors.Join(unix.SetNonblock(fd, false), unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_SNDTIMEO, &timeout)); err != nil {
		_ = unix.Close(fd)
	}
	return fd, err
}

func logIn(conn net.Conn, to config.Endpoint) error {
	if to.Password == "" {
		return nil
	}
	_ = conn.SetDeadline(time.Now().Add(replyTimeout))
	if _, err := conn.Write(resp.AppendCommand(nil, "AUTH", cmp.Or(to.User, "default"), to.Password)); err != nil {
		return err
	}
	reply, err := bufio.NewReader(conn).ReadSlice('\n')
	if err == nil && string(reply) != resp.OK {
		err = fmt.Errorf("logging in: %s", strings.TrimSpace(string(reply[1:])))
	}
	return err
}

func writeAll(fd int, b []byte) error {
	for len(b) > 0 {
		n, err := unix.Write(fd, b)
		if err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		b = b[max(n, 0):]
	}
	return nil
}
