package config

import (
	"net/netip"
	"slices"
)

func (p *problems) resolveRoster(c Config) {
	roster := c.Sidecars
	for i := range roster {
		s, path, earlier := &roster[i], index("sidecars", i), roster[:i]
		switch twin := slices.IndexFunc(earlier, func(e Sidecar) bool { return e.Name == s.Name }); {
		case s.Name == "":
			p.with(path+".name", "is required")
		case !p.checkName(path+".name", s.Name):
			s.Name = path // later messages show the name
		case twin >= 0:
			p.with(path+".name", "%q is also the name of sidecars[%d]", s.Name, twin)
		}
		p.resolveAddr(path+".listen", &s.Listen)
		p.resolveAddr(path+".admin", &s.Admin)
		p.resolvePeer(path+".peer", s, earlier)
		p.distinctAddrs(path, *s)
	}
	if len(roster) > 0 && c.Shards() > 0 {
		p.resolveOwners(c)
	}
}

func (p *problems) resolvePeer(key string, s *Sidecar, earlier []Sidecar) {
	if s.Peer == "" {
		p.with(key, "is required")
	}
	p.resolveAddr(key, &s.Peer)
	ip, _ := netip.ParseAddrPort(s.Peer) // a host name is no IP address, and passes
	switch twin := slices.IndexFunc(earlier, func(e Sidecar) bool { return e.Peer == s.Peer }); {
	case s.Peer == "":
	case isAnyPort(s.Peer) || ip.Addr().IsUnspecified():
		p.with(key, "other sidecars cannot dial %s; give the host and port that they reach it at", s.Peer)
	case twin >= 0:
		p.with(key, "%s is also the peer address of sidecars[%d]", s.Peer, twin)
	}
}

// distinctAddrs looks at one sidecar only: those on different hosts may well
// share a listen or admin address.
func (p *problems) distinctAddrs(path string, s Sidecar) {
	names, addrs := []string{"peer", "listen", "admin"}, []string{s.Peer, s.Listen, s.Admin}
	for i, addr := range addrs {
		if first := slices.Index(addrs, addr); first < i && addr != "" && !isAnyPort(addr) {
			p.with(join(path, names[i]), "%s is also the %s address", addr, names[first])
		}
	}
}

func (p *problems) resolveOwners(c Config) {
	roster, shards := c.Sidecars, c.Shards()
	kind := map[storeKind]string{standalone: "stores", redisCluster: "slots", cqlCluster: "token ranges"}[c.storeKind()]
	if !slices.ContainsFunc(roster, func(s Sidecar) bool { return len(s.Owns) > 0 }) {
		p.dealShards(c)
		return
	}
	owners := make([]*Sidecar, shards)
	for i, s := range roster {
		for j, shard := range s.Owns {
			switch key := index(index("sidecars", i)+".owns", j); {
			case shard < 0 || shard >= shards:
				p.with(key, "there is no shard %d; the %s are numbered 0 to %d", shard, kind, shards-1)
			case owners[shard] != nil:
				p.with(key, "shard %d is already owned by %q", shard, owners[shard].Name)
			default:
				owners[shard] = &roster[i]
			}
		}
	}
	for shard, owner := range owners {
		if owner == nil && (shard == 0 || owners[shard-1] != nil) {
			p.with("sidecars", "shard %d has no owner; once any sidecar has owns, every shard must be listed", shard)
		}
	}
}

func (p *problems) dealShards(c Config) {
	var owners []*Sidecar
	for i, s := range c.Sidecars {
		if s.Owns == nil {
			owners = append(owners, &c.Sidecars[i])
		}
	}
	if len(owners) == 0 {
		p.with("sidecars", "every sidecar is a standby; at least one must own shards")
		return
	}
	shards, contiguous := c.Shards(), c.storeKind() != standalone
	for shard := range shards {
		s := owners[shard%len(owners)]
		if contiguous {
			s = owners[shard*len(owners)/shards]
		}
		s.Owns = append(s.Owns, shard)
	}
}
