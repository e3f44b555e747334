// Package launch runs real servers on loopback, for tests, the demo and the
// benchmark. No server outlives the process that launched it.
package launch

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	awaitTimeout = 30 * time.Second
	pollInterval = 10 * time.Millisecond
	// A long wait polls less often, and leaves the CPU to what it waits for.
	maxPollInterval = 100 * time.Millisecond
	maxLogBytes     = 256 << 10
)

// Process is a child process and the tail of its output.
type Process struct {
	cmd    *exec.Cmd
	exited chan struct{}
	killed atomic.Bool
	log    tail
}

// Command is exec.Command without the caller's own PORTSIDE_* settings.
func Command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Env = []string{"GORACE=atexit_sleep_ms=0"}
	for _, entry := range os.Environ() {
		if !strings.HasPrefix(entry, "PORTSIDE_") {
			cmd.Env = append(cmd.Env, entry)
		}
	}
	return cmd
}

// Start runs cmd in a process group of its own, so that Ctrl-C reaches only the
// parent, which can then stop its servers in order.
func Start(cmd *exec.Cmd) (*Process, error) {
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.log, &p.log
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.WaitDelay = 10 * time.Second

	ports.Lock()
	defer ports.Unlock()
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	dismiss, err := killWhenOrphaned(cmd.Process.Pid)
	if err != nil {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		return nil, fmt.Errorf("watching %s: %w", p, err)
	}
	go func() {
		_ = cmd.Wait() // the outcome is in cmd.ProcessState
		dismiss()
		close(p.exited)
	}()
	return p, nil
}

// killWhenOrphaned leaves a shell reading from a pipe, which ends when this
// process does, even by SIGKILL. Unlike Pdeathsig, that works on macOS too.
func killWhenOrphaned(pid int) (dismiss func(), err error) {
	return whenOrphaned(`kill -9 "$0"`, strconv.Itoa(pid))
}

func whenOrphaned(script, arg string) (dismiss func(), err error) {
	shell := exec.Command("/bin/sh", "-c", "read -r _; "+script, arg)
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := shell.StdinPipe(); err != nil {
		return nil, err
	}
	if err := shell.Start(); err != nil {
		return nil, err
	}
	return func() {
		_ = shell.Process.Kill()
		_ = shell.Wait()
	}, nil
}

func (p *Process) String() string {
	return fmt.Sprintf("%s (pid %d)", filepath.Base(p.cmd.Path), p.Pid())
}

// Pid returns the process id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Log returns the end of what the process has written to stdout and stderr.
func (p *Process) Log() string { return p.log.String() }

// Signal sends a signal to the process.
func (p *Process) Signal(signal os.Signal) error { return p.cmd.Process.Signal(signal) }

// Kill ends the process with SIGKILL, if it still runs, and waits for it.
func (p *Process) Kill() {
	p.killed.Store(true)
	_ = p.cmd.Process.Kill()
	<-p.exited
}

// Exited is closed when the process has ended.
func (p *Process) Exited() <-chan struct{} { return p.exited }

// Wait returns the exit code, which is -1 after death by a signal. It kills a
// process that outlasts the timeout.
func (p *Process) Wait(timeout time.Duration) (int, error) {
	select {
	case <-p.exited:
		return p.cmd.ProcessState.ExitCode(), nil
	case <-time.After(timeout):
		p.Kill()
		return -1, fmt.Errorf("%s was still running after %v", p, timeout)
	}
}

// Await polls until probe succeeds. It gives up when the process exits, and
// after half a minute.
func (p *Process) Await(probe func() error) error {
	return p.await(awaitTimeout, pollInterval, probe)
}

// AwaitListening is Await for addr to accept connections.
func (p *Process) AwaitListening(addr string) error {
	return p.Await(func() error {
		conn, err := net.DialTimeout("tcp", addr, probeTimeout)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

func (p *Process) await(timeout, interval time.Duration, probe func() error) error {
	began, deadline := time.Now(), time.After(timeout)
	for {
		err := probe()
		if err == nil {
			return nil
		}
		select {
		case <-p.exited:
			return fmt.Errorf("%s ended with %s:\n%s", p, p.cmd.ProcessState, p.Log())
		case <-deadline:
			return fmt.Errorf("gave up on %s after %v: %w\n%s", p, timeout, err, p.Log())
		case <-time.After(max(interval, min(time.Since(began)/10, maxPollInterval))):
		}
	}
}

type tail struct {
	mu    sync.Mutex
	bytes []byte
}

func (t *tail) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.bytes = append(t.bytes, p...)
	t.bytes = t.bytes[max(0, len(t.bytes)-maxLogBytes):]
	return len(p), nil
}

func (t *tail) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return string(t.bytes)
}
