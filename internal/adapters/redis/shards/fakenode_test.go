package shards

import (
	"bytes"
	"cmp"
	"net"
	"strings"
	"sync"
	"testing"

	"github.com/portside-db/portside/internal/resp"
)

// verdict returns the error with which a node refuses a command, or "". It may be
// hangUp, or begin with atExec if the error comes only when the command's block is run.
type verdict func(node, command string, asking bool) string

const (
	hangUp = "hang up"
	atExec = "at EXEC: "
)

// fakeNodes are the nodes "a" and "b" of a cluster. They answer a command that they run with itself.
type fakeNodes struct {
	addrs map[string]string
	mu    struct {
		sync.Mutex
		judge verdict
		// ran has entries like "a:x".
		ran []string
	}
}

func startFakeNodes(t *testing.T, judge verdict) *fakeNodes {
	f := &fakeNodes{addrs: map[string]string{}}
	f.mu.judge = judge
	for _, name := range []string{"a", "b"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = listener.Close() })
		f.addrs[name] = listener.Addr().String()
		go func() {
			for nc, err := listener.Accept(); err == nil; nc, err = listener.Accept() {
				go (&fakeConn{nodes: f, node: name}).serve(nc)
			}
		}()
	}
	return f
}

func (f *fakeNodes) ran() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return strings.Join(f.mu.ran, " ")
}

type fakeConn struct {
	nodes         *fakeNodes
	node          string
	asking, multi bool
	queued        []string
	execError     string
}

func (c *fakeConn) serve(nc net.Conn) {
	defer func() { _ = nc.Close() }()
	var in []byte
	for buffer := make([]byte, 4<<10); ; {
		n, err := nc.Read(buffer)
		if in = append(in, buffer[:n]...); err != nil {
			return
		}
		for command, rest := resp.Cut(in); len(command) > 0; command, rest = resp.Cut(in) {
			args, _ := resp.Args(nil, command)
			reply := c.answer(string(bytes.Join(args, []byte(" "))))
			if _, err := nc.Write([]byte(reply)); err != nil || reply == "" {
				return
			}
			in = rest
		}
	}
}

func (c *fakeConn) answer(command string) string {
	f := c.nodes
	f.mu.Lock()
	defer f.mu.Unlock()
	defer func() { c.asking = command == "ASKING" || c.asking && c.multi }()
	switch name, _, _ := strings.Cut(command, " "); name {
	case "PING", "CLIENT", "ASKING":
		return resp.OK
	case "MULTI":
		c.multi, c.queued, c.execError = true, nil, ""
		return resp.OK
	case "DISCARD":
		c.multi = false
		return resp.OK
	case "EXEC":
		if c.multi = false; c.execError != "" {
			return "-" + c.execError + "\r\n"
		}
		return string(resp.AppendHeader(nil, '*', len(c.queued))) + c.run(c.queued...)
	}
	refusal := strings.NewReplacer("@a", f.addrs["a"], "@b", f.addrs["b"]).Replace(f.mu.judge(c.node, command, c.asking))
	switch later, isLater := strings.CutPrefix(refusal, atExec); {
	case refusal == hangUp:
		return ""
	case isLater && c.multi:
		c.execError = cmp.Or(c.execError, later)
	case refusal != "":
		c.execError = "EXECABORT Transaction discarded because of previous errors."
		return "-" + later + "\r\n"
	case !c.multi:
		return c.run(command)
	}
	c.queued = append(c.queued, command)
	return "+QUEUED\r\n"
}

func (c *fakeConn) run(commands ...string) (replies string) {
	for _, command := range commands {
		c.nodes.mu.ran = append(c.nodes.mu.ran, c.node+":"+command)
		replies += "+" + command + "\r\n"
	}
	return replies
}
