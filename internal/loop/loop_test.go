package loop

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience ends a test that would otherwise hang.
const patience = 30 * time.Second

// rig is a connection on a loop, and its far end. It handles that connection.
type rig struct {
	t    *testing.T
	loop *Loop
	conn *Conn
	far  *net.TCPConn

	data   func(b []byte) int
	wrote  func()
	closed chan error
}

func (r *rig) Data(b []byte) int  { return r.data(b) }
func (r *rig) Wrote()             { r.wrote() }
func (r *rig) EOF()               { r.conn.CloseAfterSend() }
func (r *rig) Closed(cause error) { r.closed <- cause }

func (r *rig) send(b []byte) { r.conn.Send(append(r.conn.Output(), b...)) }

// wrapped hides a connection from the poller.
type wrapped struct{ *net.TCPConn }

// eachSocket runs test on a polled socket and on a pump. Both begin by echoing.
func eachSocket(t *testing.T, test func(*testing.T, *rig)) {
	t.Run("polled", func(t *testing.T) { test(t, newRig(t, func(c *net.TCPConn) net.Conn { return c })) })
	t.Run("pump", func(t *testing.T) { test(t, newRig(t, func(c *net.TCPConn) net.Conn { return wrapped{c} })) })
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newRig(t *testing.T, wrap func(*net.TCPConn) net.Conn) *rig {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	r := &rig{t: t, loop: must(Start()), closed: make(chan error, 2), wrote: func() {}}
	r.far = must(net.Dial("tcp", listener.Addr().String())).(*net.TCPConn)
	t.Cleanup(func() {
		r.loop.Stop()
		r.far.Close()
	})
	r.data = func(b []byte) int {
		r.send(b)
		return len(b)
	}
	near := must(listener.Accept()).(*net.TCPConn)
	err := errors.Join(r.far.SetDeadline(time.Now().Add(patience)), near.SetWriteBuffer(256<<10),
		r.loop.Attach(wrap(near), func(c *Conn) Handler {
			r.conn = c
			return r
		}))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func (r *rig) write(b []byte) {
	if _, err := r.far.Write(b); err != nil {
		r.t.Errorf("write: %v", err)
	}
}

func (r *rig) writeAndEnd(b []byte) {
	r.write(b)
	if err := r.far.CloseWrite(); err != nil {
		r.t.Errorf("end the input: %v", err)
	}
}

func (r *rig) wantOutput(want []byte) {
	r.t.Helper()
	if got, err := io.ReadAll(r.far); err != nil || !bytes.Equal(got, want) {
		r.t.Fatalf("read %d bytes and %v, want these %d: %.20q", len(got), err, len(want), want)
	}
}

func (r *rig) cause() error {
	select {
	case err := <-r.closed:
		return err
	case <-time.After(patience):
		r.t.Fatal("the connection stayed open")
		return nil
	}
}

func noise(n int) []byte {
	b := make([]byte, n)
	must(rand.NewChaCha8([32]byte{}).Read(b))
	return b
}

func TestOutputBeyondTheSocketBuffersOutlivesAHalfClose(t *testing.T) {
	eachSocket(t, func(t *testing.T, r *rig) {
		input := noise(8 << 20)
		r.writeAndEnd(input)
		r.wantOutput(input)
		if err := r.cause(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("closed with %v", err)
		}
	})
}

func TestRecordsThatStraddleBufferEdgesArriveWhole(t *testing.T) {
	eachSocket(t, func(_ *testing.T, r *rig) {
		sizes := []int{1, readBytes - 2, 3, readBytes, readBytes + 1, 7, 5 * keepBytes, 1, readBytes/4 + 1, 2}
		total := 0
		for _, n := range sizes {
			total += n
		}
		r.loop.Call(func() {
			r.data = func(b []byte) (used int) {
				for len(sizes) > 0 && len(b)-used >= sizes[0] {
					used, sizes = used+sizes[0], sizes[1:]
				}
				r.send(b[:used])
				return used
			}
		})
		r.writeAndEnd(noise(total))
		r.wantOutput(noise(total))
	})
}

func TestPauseHoldsBackInputAndItsEnd(t *testing.T) {
	eachSocket(t, func(t *testing.T, r *rig) {
		paused := false
		r.loop.Call(func() {
			r.data = func(b []byte) int {
				if paused {
					t.Error("input arrived during a pause")
				}
				n := min(len(b), 1000)
				r.send(b[:n])
				paused = true
				r.conn.Pause()
				return n
			}
			r.wrote = func() {
				paused = false
				r.conn.Resume()
			}
		})
		input := noise(200_000)
		r.writeAndEnd(input)
		r.wantOutput(input)
	})
}

func TestEndOfInputDoesNotOvertakeWhatAPauseHeld(t *testing.T) {
	eachSocket(t, func(_ *testing.T, r *rig) {
		r.loop.Call(func() {
			r.conn.Pause()
			r.conn.received([]byte("held"))
			r.conn.Resume()
			r.conn.readFailed(io.EOF)
		})
		r.wantOutput([]byte("held"))
	})
}

func TestLastOutputReachesAPeerThatIsStillSending(t *testing.T) {
	eachSocket(t, func(_ *testing.T, r *rig) {
		output := noise(300 << 10)
		r.loop.Call(func() {
			r.data = func([]byte) int {
				r.send(output)
				r.conn.CloseAfterSend()
				return 0
			}
		})
		r.write(make([]byte, 16<<20))
		r.wantOutput(output)
	})
}

func TestUnusedInputCountsAsAPeerThatIsStillSending(t *testing.T) {
	for name, arrange := range map[string]func(*rig){
		"held by a pause": func(r *rig) {
			r.conn.Pause()
			r.conn.received([]byte("unused"))
			r.conn.CloseAfterSend()
		},
		"left by the handler": func(r *rig) {
			r.data = func([]byte) int {
				r.conn.CloseAfterSend()
				return 1
			}
			r.conn.received([]byte("unused"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachSocket(t, func(t *testing.T, r *rig) {
				r.loop.Call(func() {
					arrange(r)
					if quiet := r.conn.linger.quietAt.Sub(r.loop.now); quiet != lingerQuiet {
						t.Errorf("it may close after %v without input, want %v", quiet, lingerQuiet)
					}
				})
			})
		})
	}
}

func TestClosingDoesNotWaitForEverForThePeer(t *testing.T) {
	eachSocket(t, func(t *testing.T, r *rig) {
		r.loop.Call(r.conn.CloseAfterSend)
		if err := r.cause(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("closed with %v", err)
		}
	})
}

func TestQueuedOutputLeavesWithTheNextSend(t *testing.T) {
	eachSocket(t, func(t *testing.T, r *rig) {
		r.loop.Call(func() { r.conn.Queue(append(r.conn.Output(), "lazy "...)) })
		r.loop.Call(func() {
			if r.conn.Unsent() == 0 {
				t.Error("queued output left by itself")
			}
		})
		r.writeAndEnd([]byte("echo"))
		r.wantOutput([]byte("lazy echo"))
	})
}

func TestResetByThePeerCloses(t *testing.T) {
	eachSocket(t, func(t *testing.T, r *rig) {
		if err := errors.Join(r.far.SetLinger(0), r.far.Close()); err != nil {
			t.Fatal(err)
		}
		if err := r.cause(); err == nil || errors.Is(err, net.ErrClosed) {
			t.Errorf("closed with %v", err)
		}
	})
}

func TestStopClosesAConnectionThatIsStuckBothWays(t *testing.T) {
	eachSocket(t, func(t *testing.T, r *rig) {
		r.loop.Call(func() {
			r.send(make([]byte, 8<<20))
			r.conn.Pause()
		})
		r.write([]byte("unread"))
		r.loop.Stop()
		if err := r.cause(); !errors.Is(err, ErrStopped) || len(r.closed) > 0 {
			t.Errorf("closed with %v, and %d more times", err, len(r.closed))
		}
		if r.loop.Call(func() {}) {
			t.Error("a stopped loop took a call")
		}
		near, far := net.Pipe()
		if err := r.loop.Attach(near, nil); !errors.Is(err, ErrStopped) {
			t.Errorf("a stopped loop answered Attach with %v", err)
		}
		if _, err := far.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
			t.Errorf("the refused connection gave %v", err)
		}
	})
}

func TestRedialOutlastsFailuresAndLostConnections(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	gone := make(chan struct{})
	close(gone)
	attempts, failures := 0, 0
	Redial(ctx, func() (<-chan struct{}, error) {
		switch attempts++; attempts {
		case 2:
			return gone, nil
		case 4:
			cancel()
		}
		return nil, io.EOF
	}, func(error) { failures++ })
	if attempts != 4 || failures != 2 {
		t.Errorf("%d attempts and %d reported failures, want 4 and 2", attempts, failures)
	}
}
