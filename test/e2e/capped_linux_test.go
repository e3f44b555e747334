package e2e

import (
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

const mib = 1 << 20

// capped is a sole owner that dies if it takes more memory than it may.
type capped struct {
	*launch.Sidecar
	t *testing.T
}

// serveCapped takes the inside of the configuration's limits, and shell commands to run first.
func serveCapped(t *testing.T, store string, capBytes int, limits, shell string) capped {
	t.Helper()
	binary := testserver.PlainCommand(t).Path // The race detector's shadow memory would be beyond any cap.
	file := filepath.Join(t.TempDir(), "portside.yaml")
	settings := fmt.Sprintf("deployment: %s\nstores: [%q]\ntimeout: %v\nlease: 1m\nlimits: {%s}\n", rand.Text(), store, patience, limits)
	must(t, os.WriteFile(file, []byte(settings), 0o600))
	s := &launch.Sidecar{Addr: testserver.FreeAddr(t), Admin: testserver.FreeAddr(t)}
	s.Process = testserver.Start(t, launch.Command("sh", "-ec", shell+"\nexport GOMAXPROCS=2; exec \"$@\"", "sh",
		binary, "serve", "--config", file, "--listen", s.Addr, "--admin", s.Admin))
	testserver.WaitReady(t, s)

	// The kernel also counts what is mapped and never touched, such as the stacks of threads.
	c := capped{s, t}
	mapped := uint64(c.memoryBytes("VmData") + capBytes)
	must(t, unix.Prlimit(s.Pid(), unix.RLIMIT_DATA, &unix.Rlimit{Cur: mapped, Max: mapped}, nil))
	t.Cleanup(func() {
		peak := c.memoryBytes("VmHWM")
		if t.Logf("peak memory: %d MiB", peak/mib); peak > capBytes {
			t.Errorf("that is above the cap of %d MiB", capBytes/mib)
		}
	})
	return c
}

func (s capped) memoryBytes(field string) int {
	s.t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.Pid()))
	must(s.t, err)
	kiB, err := strconv.Atoi(find(s.t, string(status), field+`:\s*(\d+) kB`))
	must(s.t, err)
	return kiB << 10
}

func (s capped) dial() net.Conn {
	s.t.Helper()
	conn, err := net.Dial("tcp", s.Addr)
	must(s.t, err)
	must(s.t, conn.SetDeadline(time.Now().Add(patience)))
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (s capped) metric(name string) int { return int(total(s.t, name, s.Sidecar)) }

func (s capped) awaitAtMost(name string, most int) {
	s.t.Helper()
	must(s.t, s.Await(func() error {
		if got := s.metric(name); got > most {
			return fmt.Errorf("%s is %d, want at most %d", name, got, most)
		}
		return nil
	}))
}

func (s capped) awaitLog(want string) {
	s.t.Helper()
	awaitText(s.t, s.Process, s.Log, want)
}

// leavesNothing checks that the connections and goroutines of clients end when those have closed.
func (s capped) leavesNothing(open func() []net.Conn) {
	s.t.Helper()
	const scrapeGoroutines = 4
	clients, goroutines := s.metric(clientsMetric), s.metric("go_goroutines")
	for _, conn := range open() {
		must(s.t, conn.Close())
	}
	s.awaitAtMost(clientsMetric, clients)
	s.awaitAtMost("go_goroutines", goroutines+scrapeGoroutines)
}

const (
	clientsMetric = "portside_connections"
	idleClients   = 10_000
)

// crowd opens idleClients connections, a hundred at a time. greet writes to one, and returns what reads its answer.
func (s capped) crowd(greet func(net.Conn) (await func())) (conns []net.Conn) {
	s.t.Helper()
	before := s.metric(clientsMetric)
	for len(conns) < idleClients {
		var awaits []func()
		for range 100 {
			conn := s.dial()
			// A reset leaves no port waiting, of which these would use up too many.
			must(s.t, conn.(*net.TCPConn).SetLinger(0))
			conns, awaits = append(conns, conn), append(awaits, greet(conn))
		}
		for _, await := range awaits {
			await()
		}
	}
	if got := s.metric(clientsMetric) - before; got != idleClients {
		s.t.Fatalf("%d connections are open, want %d", got, idleClients)
	}
	return conns
}
