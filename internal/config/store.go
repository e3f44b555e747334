package config

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

// Endpoint is one store, and how to connect to it.
type Endpoint struct {
	Addr string
	// User is empty for the default user of Redis.
	User, Password string
	TLS            bool
	// Name and Weight place a shard on the ketama ring.
	Name   string
	Weight int
}

// Endpoints returns the stores of a valid configuration in order, with StoreAuth
// for those whose URL has no credentials.
func (c Config) Endpoints() []Endpoint {
	stores := new(problems).parseStores(c.Stores)
	endpoints := make([]Endpoint, len(stores))
	for i, s := range stores {
		if s.Password == "" {
			s.User, s.Password = c.StoreAuth.User, c.StoreAuth.Password
		}
		endpoints[i] = s.Endpoint
	}
	return endpoints
}

// ParseStores checks store URLs and returns them in a standard form, each with
// its scheme and port. The nodes of a cluster all get the same credentials.
func ParseStores(urls []string) ([]string, error) {
	var p problems
	urls = slices.Clone(urls)
	p.resolveStores(urls)
	return urls, p.err()
}

func (p *problems) resolveStores(urls []string) {
	switch {
	case len(urls) == 0:
		p.with("stores", "none given; pass --store redis://host:port or scylla://host:port, or --config with a file that lists them")
	case len(urls) > maxListLength:
		p.with("stores", "has %d entries; the limit is %d", len(urls), maxListLength)
	default:
		for i, s := range p.parseStores(urls) {
			urls[i] = s.url()
		}
	}
}

// parseStores repeats no part of a store in its errors: splitting a list at
// commas can leave a piece of a password anywhere.
func (p *problems) parseStores(urls []string) []store {
	if len(urls) == 0 {
		return nil
	}
	first, _ := schemeOf(urls[0])
	stores, seen := make([]store, len(urls)), map[string]int{}
	var shared Credentials
	for i, text := range urls {
		s, err := parseStore(strings.TrimSpace(text), first)
		given := Credentials{s.User, s.Password}
		shared = cmp.Or(shared, given)
		switch twin, repeated := seen[s.Addr]; {
		case err != nil:
			p.with(index("stores", i), "%v", err)
			s = store{kind: first.kind}
		case repeated:
			p.with(index("stores", i), "the same server as stores[%d]", twin)
		case s.kind != standalone && s.Password != "" && given != shared:
			p.with(index("stores", i), "another user or password than an earlier node of the cluster; give them once")
		default:
			seen[s.Addr] = i
		}
		stores[i] = s
	}
	if first.kind != standalone {
		for i := range stores {
			stores[i].User, stores[i].Password = shared.User, shared.Password
		}
	}
	return stores
}

// parseStore reads one URL of a list that starts with the scheme first.
func parseStore(text string, first scheme) (store, error) {
	if first.kind != standalone && !strings.ContainsAny(text, "/@") {
		text = first.name + "://" + text
	}
	switch own, known := schemeOf(text); {
	case !strings.Contains(text, "://"):
		return store{}, first.malformed()
	case !known:
		return store{}, errors.New("this kind of store is not supported; expected redis://, rediss://, redis-cluster://, rediss-cluster://, scylla:// or scyllas://")
	case own.kind != first.kind || own.kind != standalone && own.tls != first.tls:
		return store{}, errors.New(first.name + ":// and " + own.name + ":// stores cannot be mixed")
	default:
		return own.parse(text)
	}
}
