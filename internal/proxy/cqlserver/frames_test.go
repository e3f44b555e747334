package cqlserver_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
)

const ping = "SELECT (int)7 FROM system.local"

func (c *client) wantClosed() {
	c.t.Helper()
	if _, err := c.in.ReadByte(); !errors.Is(err, io.EOF) {
		c.t.Errorf("the connection did not end cleanly: %v", err)
	}
}

func TestOtherVersionsAreRefusedInWordsThatDriversKnow(t *testing.T) {
	addr := deploy(t, testserver.Cassandra(t).URL(), 1)[0].Addr()
	for name, frame := range map[string][]byte{
		"0x42":    {0x42, 0, 0, 9, byte(cql.OpOptions), 0, 0, 0, 0},
		"v5":      {5, 0, 0, 9, byte(cql.OpOptions), 0, 0, 0, 0},
		"v5 beta": {5, 0x10, 0, 9, byte(cql.OpStartup), 0, 0, 0, 2, 0, 0},
		"v2":      {2, 0, 9, byte(cql.OpOptions), 0, 0, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			c := dial(t, addr, cql.V4)
			c.write(frame)
			h, resp := c.read()
			message := c.wantError(resp, cql.CodeProtocol)
			if h.Version != cql.V4 || h.Stream != 9 || !strings.HasPrefix(message, "Invalid or unsupported protocol version") ||
				!strings.HasSuffix(message, "the lowest supported version is 3 and the greatest is 4") {
				t.Errorf("got %+v, %q", h, message)
			}
			c.wantClosed()
		})
	}
	v3 := dial(t, addr, cql.V3)
	v3.want(v3.startup(), cql.OpReady)
	v3.expect(query(ping), 7)
}

func TestBadFramesGetAProtocolErrorAndOthersCarryOn(t *testing.T) {
	addr := deploy(t, testserver.Cassandra(t).URL(), 1)[0].Addr()
	bystander := connect(t, addr, "")
	frame := func(flags byte, op cql.Opcode, body ...byte) []byte {
		return cql.AppendFrame(nil, cql.Header{Version: cql.V4, Flags: flags, Stream: 3, Opcode: op}, body)
	}
	claiming := func(size int) []byte { return cql.AppendInt(frame(0, cql.OpQuery)[:5], size) }
	valid := query(ping).AppendFrame(nil, cql.V4, 3)
	for name, bad := range map[string]struct {
		frame         []byte
		early, closes bool
	}{
		"oversized":                {frame: claiming(cql.MaxBodyBytes + 1), closes: true},
		"negative length":          {frame: claiming(-1), closes: true},
		"large before STARTUP":     {frame: claiming(1 << 20), early: true, closes: true},
		"query before STARTUP":     {frame: valid, early: true},
		"STARTUP cut short":        {frame: frame(0, cql.OpStartup, 0, 5), early: true},
		"second STARTUP":           {frame: frame(0, cql.OpStartup, 0, 0)},
		"login nobody asked for":   {frame: frame(0, cql.OpAuthResponse, 0, 0, 0, 0)},
		"unknown opcode":           {frame: frame(0, 0x77)},
		"a response":               {frame: append([]byte{0x84}, valid[1:]...)},
		"another version":          {frame: append([]byte{cql.V3}, valid[1:]...)},
		"empty query":              {frame: frame(0, cql.OpQuery)},
		"text beyond the frame":    {frame: frame(0, cql.OpQuery, 0x7f, 0xff, 0xff, 0xff, 'x')},
		"values beyond the frame":  {frame: frame(0, cql.OpExecute, 0, 1, 'x', 0, 1, 1, 0xff, 0xff)},
		"batch beyond the frame":   {frame: frame(0, cql.OpBatch, 0, 0xff, 0xff)},
		"payload beyond the frame": {frame: frame(cql.FlagPayload, cql.OpQuery, 0xff, 0xff)},
		"unknown consistency":      {frame: frame(0, cql.OpQuery, 0, 0, 0, 1, 'x', 0, 99, 0)},
		"compressed unannounced":   {frame: frame(cql.FlagCompressed, cql.OpQuery, 1, 2, 3, 4, 5)},
		"REGISTER cut short":       {frame: frame(0, cql.OpRegister, 0, 9)},
	} {
		t.Run(name, func(t *testing.T) {
			c := dial(t, addr, cql.V4)
			if !bad.early {
				c.want(c.startup(), cql.OpReady)
			}
			c.write(bad.frame)
			h, resp := c.read()
			if c.wantError(resp, cql.CodeProtocol); h.Stream != 3 {
				t.Errorf("the error is on stream %d", h.Stream)
			}
			if bad.closes {
				c.wantClosed()
				return
			}
			if bad.early {
				c.want(c.startup(), cql.OpReady)
			}
			c.expect(query(ping), 7)
		})
		bystander.expect(query(ping), 7)
	}
}

// A store hangs up on some of what it cannot decode, and its connections are shared.
func TestWhatOnlyTheStoreRejectsSparesOtherRequests(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace, addr := store.Keyspace(t, 1), deploy(t, store.URL(), 1)[0].Addr()
	connect(t, addr, keyspace).must("CREATE TABLE hits (k int PRIMARY KEY, n counter)")
	state, serial, payload, timestamp := paged(query("SELECT k FROM hits"), 1), query(ping), query(ping), query(ping)
	state.PagingState, serial.SerialConsistency = []byte("not a paging state"), cql.Two
	payload.Payload, timestamp.HasTimestamp, timestamp.Timestamp = cql.AppendShort(nil, 0), true, -1<<63
	total := 0
	for _, version := range []byte{cql.V3, cql.V4} {
		c := dial(t, addr, version)
		c.want(c.startup(), cql.OpReady)
		c.must("USE " + keyspace)
		for _, bad := range []*cql.Request{query("SELECT k FROM hits WHERE k = '\xff'"), state, serial, payload, timestamp} {
			const around = 20
			var reqs []*cql.Request
			for i := range 2 * around {
				if i == around {
					reqs = append(reqs, bad)
				}
				reqs = append(reqs, query("UPDATE hits SET n = n + 1 WHERE k = ?", number(i)))
			}
			for i, resp := range c.pipeline(reqs...) {
				if code, message, failed := resp.Failure(); failed && (i != around || strings.HasPrefix(message, "portside:") && code != cql.CodeInvalid) {
					t.Fatalf("v%d, around %+v: request %d got %#x %s", version, bad, i, code, message)
				}
			}
			total++
			c.expect(query("SELECT n FROM hits WHERE k = 39"), total)
		}
	}
}

func TestFramesMayArriveAByteAtATime(t *testing.T) {
	c := connect(t, deploy(t, testserver.Cassandra(t).URL(), 1)[0].Addr(), "")
	for _, b := range query(ping).AppendFrame(nil, cql.V4, 0) {
		c.write([]byte{b})
	}
	if got := c.column(c.receive(1)[0]); len(got) != 1 || got[0] != 7 {
		t.Errorf("got %v", got)
	}
}

func TestCompression(t *testing.T) {
	store := testserver.Cassandra(t)
	keyspace, addr := store.Keyspace(t, 1), deploy(t, store.URL(), 1)[0].Addr()
	connect(t, addr, keyspace).must("CREATE TABLE t (k int PRIMARY KEY, v blob)")
	for k, compression := range []cql.Compression{cql.LZ4, cql.Snappy} {
		c := dial(t, addr, cql.V4)
		c.wantError(c.startup("COMPRESSION", "zstd"), cql.CodeProtocol)
		c.want(c.startup("COMPRESSION", string(compression)), cql.OpReady)
		c.compression = compression
		c.must("USE " + keyspace)

		value := bytes.Repeat([]byte(compression), 200_000)
		c.want(c.do(query("INSERT INTO t (k, v) VALUES (?, ?)", number(k), value)), cql.OpResult)
		c.send(query("SELECT v FROM t WHERE k = ?", number(k)))
		if h, resp := c.read(); h.Flags&cql.FlagCompressed == 0 || !bytes.Equal(c.rows(resp).Rows[0].Cell(0), value) {
			t.Errorf("%s: the value came back wrong, or with flags %#x", compression, h.Flags)
		}

		c.write(cql.AppendFrame(nil, cql.Header{Version: cql.V4, Flags: cql.FlagCompressed, Opcode: cql.OpQuery}, []byte{0x7f, 0xff, 0xff, 0xff, 1}))
		c.wantError(c.receive(1)[0], cql.CodeProtocol)
		c.expect(query(ping), 7)
	}
}

func TestStartupSaysWhenTheStoreIsUnreachable(t *testing.T) {
	store := testserver.Cassandra(t)
	front := startShim(t, store)
	sidecar := deploy(t, front.url, 1)[0]
	open := connect(t, sidecar.Addr(), "")
	front.stop()
	open.wantError(open.do(query(ping)), cql.CodeOverloaded)
	late := dial(t, sidecar.Addr(), cql.V4)
	late.want(late.ask(cql.OpOptions, nil), cql.OpSupported)
	if message := late.wantError(late.startup(), cql.CodeOverloaded); strings.Contains(message, "127.0.0.1") {
		t.Errorf("the error names a node: %s", message)
	}
}
