package shards

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/slot"
)

var errMalformedSlotMap = errors.New("its slot map is malformed")

// SlotMap is which node of a cluster serves which slots, as one of them tells it.
type SlotMap struct {
	ranges []slotRange
	// nodes has the addresses of replicas too.
	nodes []string
}

type slotRange struct {
	first, last int
	primary     string
}

// Primary returns the address of the node that serves a slot, or "".
func (m *SlotMap) Primary(slot int) string {
	for _, r := range m.ranges {
		if r.first <= slot && slot <= r.last {
			return r.primary
		}
	}
	return ""
}

// Discover returns the slot map as told by the first of addrs that knows one,
// and that one's index. They are reached as seed is.
func Discover(ctx context.Context, seed Endpoint, addrs []string, timeout time.Duration) (*SlotMap, int, error) {
	var first error
	for i, addr := range addrs {
		seed.Addr = addr
		m, err := askSlotMap(ctx, seed, timeout)
		if err == nil {
			return m, i, nil
		}
		if first == nil {
			first = fmt.Errorf("cluster node %s is unreachable: %w", addr, err)
		}
	}
	return nil, 0, first
}

func askSlotMap(ctx context.Context, at Endpoint, timeout time.Duration) (*SlotMap, error) {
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
func parseSlots(reply []byte, from string) (*SlotMap, error) {
	m := &SlotMap{}
	for _, entry := range resp.Items(reply) {
		fields := resp.Items(entry)
		if len(fields) < 3 {
			return nil, errMalformedSlotMap
		}
		var r slotRange
		r.first, _ = resp.Header(fields[0])
		r.last, _ = resp.Header(fields[1])
		for i, node := range fields[2:] {
			about := resp.Items(node)
			if len(about) < 2 || r.first < 0 || r.last >= slot.Count {
				return nil, errMalformedSlotMap
			}
			host, _ := resp.Bulk(about[0])
			port, _ := resp.Header(about[1])
			addr := nodeAddr(string(host), strconv.Itoa(port), from)
			if m.nodes = append(m.nodes, addr); i == 0 {
				r.primary = addr
			}
		}
		m.ranges = append(m.ranges, r)
	}
	if len(m.ranges) == 0 {
		return nil, errors.New("it knows of no slots")
	}
	slices.Sort(m.nodes)
	m.nodes = slices.Compact(m.nodes)
	return m, nil
}

// nodeAddr fills in the host that a node leaves out when it is the one that was asked.
func nodeAddr(host, port, from string) string {
	if host == "" {
		host, _, _ = net.SplitHostPort(from)
	}
	return net.JoinHostPort(host, port)
}
