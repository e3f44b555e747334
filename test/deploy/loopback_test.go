package deploy

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// loopback runs processes with each address of a cluster replaced by a free one.
type loopback struct {
	t     *testing.T
	addrs map[string]string
}

func newLoopback(t *testing.T) *loopback { return &loopback{t, map[string]string{}} }

// addr stands in for the port of addr on a host.
func (l *loopback) addr(host, addr string) string {
	key := host + ":" + portOf(addr)
	if l.addrs[key] == "" {
		l.addrs[key] = testserver.FreeAddr(l.t)
	}
	return l.addrs[key]
}

// store stands in for a store's URL.
func (l *loopback) store(url string) string {
	scheme, addr, _ := strings.Cut(url, "://")
	return scheme + "://" + l.addr(addr, addr)
}

func (l *loopback) localize(host string, p process) process {
	p.args, p.files = slices.Clone(p.args), maps.Clone(p.files)
	for i, arg := range p.args {
		switch name, value, _ := strings.Cut(arg, "="); name {
		case "--listen", "--xds":
			p.args[i] = name + "=" + l.addr("xds", value)
		case "--envoy-listen":
			p.args[i] = name + "=" + l.addr("envoy", value)
		}
	}
	path := p.flag("--config")
	if path == "" {
		return p
	}
	given, file := p.settings(l.t), parse[map[string]any](l.t, p.files[path])
	var roster []map[string]string
	for _, s := range given.Sidecars {
		roster = append(roster, map[string]string{
			"name": s.Name, "peer": l.addr(s.Name, s.Peer), "listen": l.addr(s.Name, given.Listen), "admin": l.addr(s.Name, given.Admin),
		})
	}
	var stores []string
	for _, url := range file["stores"].([]any) {
		stores = append(stores, l.store(url.(string)))
	}
	file["sidecars"], file["stores"] = roster, stores
	file["listen"], file["admin"] = l.addr(host, given.Listen), l.addr(host, given.Admin)
	p.files[path] = format(l.t, file)
	return p
}

// run runs a process to its end, with its files under root.
func (l *loopback) run(root string, p process) {
	l.t.Helper()
	p = l.localize("job", p)
	output(l.t, p.command(l.t, root, p.args...))
}

// start starts a sidecar or the control plane, and waits until it listens.
func (l *loopback) start(host string, p process) *launch.Sidecar {
	l.t.Helper()
	given := p.settings(l.t)
	p = l.localize(host, p)
	s := &launch.Sidecar{
		Process: testserver.Start(l.t, p.command(l.t, l.t.TempDir(), p.args...)),
		Addr:    l.addr(host, given.Listen), Admin: l.addr(host, given.Admin),
	}
	if p.args[0] == "xds" {
		s.Addr = p.flag("--listen")
	}
	must(l.t, s.AwaitListening(s.Addr))
	return s
}
