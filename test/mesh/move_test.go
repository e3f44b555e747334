package mesh

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/testserver"
)

// A line is one connection to Redis, which no client library replaces unseen.
type line struct {
	net.Conn
	replies *bufio.Reader
}

func (m *mesh) dial() line {
	conn, err := net.Dial("tcp", m.addr)
	must(m.t, err)
	m.t.Cleanup(func() { _ = conn.Close() })
	must(m.t, conn.SetDeadline(time.Now().Add(patience)))
	return line{conn, bufio.NewReader(conn)}
}

func (l line) ping() error {
	if _, err := io.WriteString(l, "PING\r\n"); err != nil {
		return err
	}
	reply, err := l.replies.ReadString('\n')
	if err == nil && reply != "+PONG\r\n" {
		return errors.New(reply)
	}
	return err
}

func (l line) wantClosed(t *testing.T) {
	t.Helper()
	if _, err := l.replies.ReadByte(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the connection is still open: %v", err)
	}
}

func (m *mesh) connect() (l line) {
	m.t.Helper()
	must(m.t, m.xds.Await(func() error {
		l = m.dial()
		return l.ping()
	}))
	return l
}

// The sidecars stay healthy, so only Envoy can close these connections.
func TestAMoveClosesOldConnectionsBeforeItOpensNewOnes(t *testing.T) {
	t.Parallel()
	m := newMesh(t, redisStores(t), "")
	m.startOnFirst()
	old := m.connect()
	for _, next := range []int{1, 0} {
		m.offer(next)
		must(t, m.xds.Await(func() error {
			fresh := m.dial()
			defer fresh.Close()
			if fresh.ping() != nil || len(m.inUse(next)) == 0 {
				return errors.New("no connection has reached the next sidecar")
			}
			return nil
		}))
		if old.ping() == nil {
			t.Fatal("one Envoy has connections to two sidecars")
		}
		old = m.connect()
		m.awaitInUse(next)
	}
}

func TestAHungSidecarLosesItsConnectionsForGood(t *testing.T) {
	t.Parallel()
	m := newMesh(t, redisStores(t), "")
	m.startOnFirst()
	idle := m.connect()
	must(t, m.sidecars[0].Signal(syscall.SIGSTOP))
	idle.wantClosed(t)
	m.connect()
	used := m.inUse(1, 2)
	must(t, m.sidecars[0].Signal(syscall.SIGCONT))
	testserver.WaitReady(t, m.sidecars...)
	m.connect()
	m.awaitInUse(used[0])
}

func TestANewConnectionWaitsOutAGracefulStop(t *testing.T) {
	t.Parallel()
	m := newMesh(t, redisStores(t), "")
	m.startOnFirst()
	idle := m.connect()
	must(t, m.sidecars[0].Signal(syscall.SIGTERM))
	idle.wantClosed(t)
	must(t, m.dial().ping())
}

func TestEnvoyKeepsItsSidecarWhateverBecomesOfTheControlPlane(t *testing.T) {
	t.Parallel()
	m := newMesh(t, redisStores(t), "")
	m.startOnFirst()
	kept := m.connect()

	must(t, os.WriteFile(m.xdsFile, []byte("stores: ["), 0o600))
	awaitLog(t, m.xds, "keeping the last good roster")
	must(t, m.xds.Signal(syscall.SIGTERM))
	if code, err := m.xds.Wait(patience); code != 0 {
		t.Fatalf("exit code %d, %v", code, err)
	}
	must(t, errors.Join(kept.ping(), m.dial().ping()))

	m.offer(0, 1, 2)
	m.startXDS()
	awaitLog(t, m.xds, "node=portside sidecar=a")
	must(t, errors.Join(kept.ping(), m.dial().ping()))
	m.awaitInUse(0)

	// The successor is in full control, and this is the first that it does.
	m.offer(2)
	kept.wantClosed(t)
	m.connect()
	m.awaitInUse(2)
	if log := m.xds.Log(); strings.Count(log, "assigned a sidecar") != 1 {
		t.Fatal("the restart moved the Envoy")
	}
}

func TestASecondEnvoyGetsThePortOnlyOnceItIsFree(t *testing.T) {
	t.Parallel()
	m := newMesh(t, redisStores(t), "")
	m.offer(0)
	m.startXDS()
	first := m.startEnvoy()
	m.awaitEnvoy(first)
	second := m.startEnvoy()
	awaitLog(t, m.xds, "'"+m.addr+"': Address already in use")
	first.Kill()
	m.awaitEnvoy(second)
	m.connect()
}
