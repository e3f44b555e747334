package proxyproto

import (
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
)

const (
	fromIPv4 = signature + "\x21\x11\x00\x0c" + "\x0a\x00\x00\x01" + "\x7f\x00\x00\x02" + "\xc0\x00" + "\x18\xf6"
	loopback = "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01"
)

var headers = []struct{ name, input, destination, problem string }{
	{name: "IPv4", input: fromIPv4, destination: "127.0.0.2:6390"},
	{name: "IPv6 with an extension", input: signature + "\x21\x21\x00\x28" + loopback + loopback + "\xc0\x00\x23\x53" + "\x04\x00\x01x", destination: "[::1]:9043"},
	{name: "the proxy's own connection", input: signature + "\x20\x00\x00\x00"},
	{name: "another family", input: signature + "\x21\x31\x00\x02ab"},
	{name: "another signature", input: "\r\nPING\r\n", problem: "not a header"},
	{name: "another version", input: signature + "\x31\x11\x00\x00", problem: "0x31"},
	{name: "too long", input: signature + "\x21\x11\xff\xff", problem: "the limit is 4096"},
	{name: "too short", input: signature + "\x21\x11\x00\x02ab", problem: "too short"},
}

func TestCut(t *testing.T) {
	for _, h := range headers {
		got, n, err := Cut([]byte(h.input + "rest"))
		want, _ := netip.ParseAddrPort(h.destination)
		if h.problem != "" {
			if err == nil || !strings.Contains(err.Error(), h.problem) {
				t.Errorf("%s: error %v, want %q", h.name, err, h.problem)
			}
		} else if got != want || n != len(h.input) || err != nil {
			t.Errorf("%s: got %v, %d, %v; want %v, %d", h.name, got, n, err, want, len(h.input))
		}
	}
}

func TestAHeaderMayBeAbsentOrArriveInPieces(t *testing.T) {
	for header, local := range map[string]string{"": "pipe", fromIPv4: "127.0.0.2:6390"} {
		input := header + "payload"
		for split := range len(input) {
			client, server := net.Pipe()
			go func() {
				_, _ = io.WriteString(client, input[:split])
				_, _ = io.WriteString(client, input[split:])
				_ = client.Close()
			}()
			c := &conn{Conn: server, local: server.LocalAddr()}
			if got, err := io.ReadAll(c); string(got) != "payload" || err != nil || c.LocalAddr().String() != local {
				t.Errorf("%q split at %d: read %q, %v at %v", input, split, got, err, c.LocalAddr())
			}
		}
	}
}

func FuzzCut(f *testing.F) {
	for _, h := range headers {
		f.Add([]byte(h.input))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		destination, n, err := Cut(b)
		if n == 0 {
			if err == nil && len(b) >= fixedBytes+maxBodyBytes {
				t.Fatal("it waits for more than the limit")
			}
			return
		}
		if again, m, _ := Cut(b[:n]); again != destination || m != n {
			t.Fatal("the result depends on bytes after the header")
		}
		if _, m, err := Cut(b[:n-1]); m != 0 || err != nil {
			t.Fatalf("a part of the header gives %d, %v", m, err)
		}
	})
}
