package shards

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/slot"
)

// maxHops bounds the redirections that a command follows without a pause.
const maxHops = 5

var askingCommand = resp.AppendCommand(nil, "ASKING")

// Topology is what a node of a cluster says of it.
type Topology struct {
	ranges []slotRange
	// nodes has the addresses of replicas too.
	nodes []string
}

type slotRange struct {
	first, last int
	primary     string
}

// Primary returns the address of the node that serves a slot, or "".
func (t *Topology) Primary(slot int) string {
	for _, r := range t.ranges {
		if r.first <= slot && slot <= r.last {
			return r.primary
		}
	}
	return ""
}

// Discover returns the topology as told by the first of addrs that knows one,
// and that one's index. They are reached as seed is.
func Discover(ctx context.Context, seed Endpoint, addrs []string, timeout time.Duration) (*Topology, int, error) {
	var first error
	for i, addr := range addrs {
		seed.Addr = addr
		t, err := askTopology(ctx, seed, timeout)
		if err == nil {
			return t, i, nil
		}
		if first == nil {
			first = fmt.Errorf("cluster node %s is unreachable: %w", addr, err)
		}
	}
	return nil, 0, first
}

func askTopology(ctx context.Context, at Endpoint, timeout time.Duration) (*Topology, error) {
	conn, err := at.Dial(ctx, timeout)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	reply, err := conn.Ask("CLUSTER", "SLOTS")
	if err != nil {
		return nil, err
	}
	return parseSlots(reply, at.Addr)
}

// parseSlots reads the reply to CLUSTER SLOTS that came from the address from.
func parseSlots(reply []byte, from string) (*Topology, error) {
	t := &Topology{}
	for _, entry := range resp.Items(reply) {
		fields := resp.Items(entry)
		if len(fields) < 3 {
			return nil, errors.New("its slot map is malformed")
		}
		var r slotRange
		r.first, _ = resp.Header(fields[0])
		r.last, _ = resp.Header(fields[1])
		for i, node := range fields[2:] {
			about := resp.Items(node)
			if len(about) < 2 || r.first < 0 || r.last >= slot.Count {
				return nil, errors.New("its slot map is malformed")
			}
			host, _ := resp.Bulk(about[0])
			port, _ := resp.Header(about[1])
			addr := nodeAddr(string(host), strconv.Itoa(port), from)
			if t.nodes = append(t.nodes, addr); i == 0 {
				r.primary = addr
			}
		}
		t.ranges = append(t.ranges, r)
	}
	if len(t.ranges) == 0 {
		return nil, errors.New("it knows of no slots")
	}
	slices.Sort(t.nodes)
	t.nodes = slices.Compact(t.nodes)
	return t, nil
}

// nodeAddr fills in the host that a node leaves out when it is the one that was asked.
func nodeAddr(host, port, from string) string {
	if host == "" {
		host, _, _ = net.SplitHostPort(from)
	}
	return net.JoinHostPort(host, port)
}

// redirection returns where the text of a MOVED or ASK error points, or "".
func redirection(cause []byte, from string) (addr string, ask bool) {
	words := strings.Fields(string(cause))
	if len(words) != 3 || words[0] != "MOVED" && words[0] != "ASK" {
		return "", false
	}
	colon := strings.LastIndexByte(words[2], ':')
	if colon < 0 {
		return "", false
	}
	return nodeAddr(words[2][:colon], words[2][colon+1:], from), words[0] == "ASK"
}

// sendsOn reports whether the text of an error says to try elsewhere or later.
func sendsOn(cause []byte) bool {
	code, _, _ := bytes.Cut(cause, []byte(" "))
	return slices.Contains([]string{"MOVED", "ASK", "TRYAGAIN", "CLUSTERDOWN"}, string(code))
}
