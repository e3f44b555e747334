package config

import (
	"cmp"
	"net"
	"slices"

	"github.com/spf13/pflag"
)

// LoadShared reads a file as all of its sidecars share it, for a program that is none of them.
func LoadShared(file string, environ []string) (Config, error) {
	// A name would replace the addresses that all entries share with one entry's own.
	return Load(new(pflag.FlagSet), slices.Concat(environ, []string{FileVariable + "=" + file, envPrefix + "NAME="}))
}

// Reachable returns the sidecars of a configuration from LoadShared, with Listen and Admin as others
// dial them: a port on every interface is at the host of Peer. Without a roster there is one, with no name.
func (c Config) Reachable() []Sidecar {
	sidecars := slices.Clone(c.Sidecars)
	if len(sidecars) == 0 {
		sidecars = []Sidecar{{}}
	}
	for i := range sidecars {
		s := &sidecars[i]
		s.Listen, s.Admin = s.dialled(cmp.Or(s.Listen, c.Listen)), s.dialled(cmp.Or(s.Admin, c.Admin))
	}
	return sidecars
}

func (s Sidecar) dialled(bound string) string {
	host, port, _ := net.SplitHostPort(bound)
	if !net.ParseIP(host).IsUnspecified() {
		return bound
	}
	host, _, _ = net.SplitHostPort(s.Peer)
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port)
}
