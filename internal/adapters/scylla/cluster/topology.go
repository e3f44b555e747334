package cluster

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"strings"
)

// member is a node as a system table lists it.
type member struct {
	id, addr, rack string
	tokens         []string
}

type topology struct {
	members                                []member
	partitioner, cqlVersion, schemaVersion string
}

// readTopology returns the members of the local data centre. The node that is
// asked keeps the address at which it was reached, whatever it advertises.
func (ct *control) readTopology(ctx context.Context) (topology, error) {
	var (
		t          topology
		m          = member{addr: ct.addr}
		dataCenter string
	)
	err := ct.session.Query(`SELECT host_id, data_center, rack, tokens, partitioner, cql_version, schema_version
		FROM system.local WHERE key = 'local'`).WithContext(ctx).
		Scan(&m.id, &dataCenter, &m.rack, &m.tokens, &t.partitioner, &t.cqlVersion, &t.schemaVersion)
	if err != nil {
		return t, err
	}
	if ct.dataCenter = cmp.Or(ct.dataCenter, dataCenter); dataCenter == ct.dataCenter {
		t.members = append(t.members, m)
	}

	var (
		peer, native net.IP
		port         int
	)
	_, contactPort, _ := net.SplitHostPort(ct.addr)
	add := func() {
		if len(native) == 0 || native.IsUnspecified() {
			native = peer
		}
		m.addr = net.JoinHostPort(native.String(), contactPort)
		if port != 0 {
			m.addr = net.JoinHostPort(native.String(), strconv.Itoa(port))
		}
		listed := slices.ContainsFunc(t.members, func(other member) bool { return other.id == m.id || other.addr == m.addr })
		if m.id != "" && len(m.tokens) > 0 && dataCenter == ct.dataCenter && !listed {
			t.members = append(t.members, m)
		}
		peer, native = nil, nil
	}
	const columns = "SELECT host_id, data_center, rack, tokens, peer, "
	dest := []any{&m.id, &dataCenter, &m.rack, &m.tokens, &peer, &native}
	err = scan(ct.session.Query(columns+"native_address, native_port FROM system.peers_v2").WithContext(ctx), add, append(dest, &port)...)
	if noSuchTable(err) {
		err = scan(ct.session.Query(columns+"rpc_address FROM system.peers").WithContext(ctx), add, dest...)
	}
	if err == nil && len(t.members) == 0 {
		err = errors.New("it knows no node in data centre " + ct.dataCenter)
	}
	return t, err
}

func (c *Cluster) setTopology(t topology) {
	if c.stopped {
		return
	}
	old := c.nodes
	c.nodes, c.ring, c.cqlVersion = nil, nil, t.cqlVersion
	for _, m := range t.members {
		var n *Node
		if i := slices.IndexFunc(old, func(n *Node) bool { return n.id == m.id && (n.addr == m.addr || n.up()) }); i >= 0 {
			n = old[i]
		} else {
			n = c.startNode(m)
		}
		n.rack, c.nodes = m.rack, append(c.nodes, n)
		if !strings.HasSuffix(t.partitioner, "Murmur3Partitioner") {
			continue
		}
		for _, text := range m.tokens {
			if token, err := strconv.ParseInt(text, 10, 64); err == nil {
				c.ring = append(c.ring, ringEntry{token, n})
			}
		}
	}
	slices.SortFunc(c.ring, func(a, b ringEntry) int { return cmp.Compare(a.token, b.token) })
	for _, n := range old {
		if !slices.Contains(c.nodes, n) {
			c.stopNode(n)
		}
	}
}
