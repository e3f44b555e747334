package proxy_test

import (
	"encoding/binary"
	"testing"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy"
	"github.com/portside-db/portside/internal/resp"
)

// exchange is a request on the peer link and its reply, by their sizes.
type exchange struct {
	kind                     protocol.Kind
	requestBytes, replyBytes int
}

// frames splits one direction of a peer link. Each starts with its id.
func frames(stream []byte) (all [][]byte) {
	const helloPrefixBytes = len("PORTSIDE") + 2
	for stream = stream[helloPrefixBytes:]; len(stream) >= 4; {
		end := 4 + int(binary.LittleEndian.Uint32(stream))
		if end > len(stream) {
			break
		}
		all, stream = append(all, stream[4:end]), stream[end:]
	}
	return all[1:]
}

// exchanges lists what the link has carried, apart from heartbeats.
func (p *tap) exchanges() (all []exchange) {
	const idBytes = 8
	link, replyBytes := p.first(), map[string]int{}
	for _, reply := range frames(link.answered) {
		replyBytes[string(reply[:idBytes])] = len(reply)
	}
	for _, request := range frames(link.sent) {
		if kind := protocol.Kind(request[idBytes]); kind != protocol.Ping {
			all = append(all, exchange{kind, len(request), replyBytes[string(request[:idBytes])]})
		}
	}
	return all
}

// tappedFront connects to a new front whose links are all tapped.
func (c *cluster) tappedFront() (*client, []*tap) {
	taps, tweaks := make([]*tap, shardCount), make([]tweak, shardCount)
	for i := range taps {
		taps[i], tweaks[i] = c.tapOwner(i)
	}
	app := dial(c.t, c.ready(c.start(front, tweaks...)).Addr())
	app.send("PING").want("+PONG")
	return app, taps
}

func TestReadReturnsWhileAWriteIsStalledOnItsWay(t *testing.T) {
	c := newCluster(t, 3).startAll()
	writer, taps := c.tappedFront()
	writer.send("MSET", k0, "old", k1, "old", k2, "old").want(resp.OK)

	release := taps[1].stall()
	writer.send("SET", k1, "stalled")
	taps[1].awaitSent("stalled")
	for owner := range c.sidecars {
		c.dial(owner).send("MGET", k0, k1, k2).want(encode("old", "old", "old"))
	}
	release()
	writer.want(resp.OK)
	c.dial(0).send("MGET", k0, k1, k2).want(encode("old", "stalled", "old"))
}

func TestReadSendsOneRequestToEachOwnerInvolved(t *testing.T) {
	c := newCluster(t, 3).startAll()
	c.dial(0).send("MSET", k0, "a", k1, "b", k2, "c").want(resp.OK)
	reader, taps := c.tappedFront()
	reader.send("MGET", k0, k2, keyOn(0, "other"), k2).want("*4\r\n" + bulk("a") + bulk("c") + null + bulk("c"))

	for owner, want := range []int{1, 0, 1} {
		if got := taps[owner].exchanges(); len(got) != want || want > 0 && got[0].kind != protocol.Read {
			t.Errorf("owner %d got %+v, want %d reads", owner, got, want)
		}
	}
}

func TestReadMetadataDoesNotGrowWithWriters(t *testing.T) {
	c := newCluster(t, 3).startAll()
	reader, taps := c.tappedFront()
	for _, writerCount := range []int{1, 100} {
		writers := make([]*proxy.Sidecar, writerCount)
		for i := range writers {
			writers[i] = c.start(front)
		}
		for _, s := range writers {
			writer := dial(t, c.ready(s).Addr())
			writer.send("MSET", k0, "v", k1, "v", k2, "v").want(resp.OK)
			writer.send("SET", k1, "v").want(resp.OK)
		}
		reader = dial(t, reader.conn.RemoteAddr().String())
		reader.send("MGET", k0, k1, k2).want(encode("v", "v", "v"))
	}
	for owner, p := range taps {
		if got := p.exchanges(); len(got) != 2 || got[0] != got[1] || got[0].replyBytes == 0 {
			t.Errorf("owner %d saw %+v, want two reads of one size", owner, got)
		}
	}
}
