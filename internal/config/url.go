package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/portside-db/portside/internal/ketama"
)

const maxNodeNameBytes = 255

type storeKind int

const (
	standalone storeKind = iota
	redisCluster
	cqlCluster
)

type scheme struct {
	name string
	kind storeKind
	tls  bool
}

// Of two schemes with one meaning, the first is the standard form.
var schemes = []scheme{
	{"redis", standalone, false},
	{"rediss", standalone, true},
	{"redis-cluster", redisCluster, false},
	{"rediss-cluster", redisCluster, true},
	{"scylla", cqlCluster, false},
	{"cassandra", cqlCluster, false},
	{"scyllas", cqlCluster, true},
	{"cassandras", cqlCluster, true},
}

// schemeOf falls back on redis://.
func schemeOf(text string) (s scheme, known bool) {
	name, _, found := strings.Cut(strings.ToLower(strings.TrimSpace(text)), "://")
	i := slices.IndexFunc(schemes, func(s scheme) bool { return found && s.name == name })
	return schemes[max(i, 0)], i >= 0
}

// A store is a parsed URL.
type store struct {
	Endpoint
	kind storeKind
}

func (s store) url() string {
	i := slices.IndexFunc(schemes, func(c scheme) bool { return c.kind == s.kind && c.tls == s.TLS })
	u := url.URL{Scheme: schemes[i].name, Host: s.Addr}
	if s.Password != "" {
		u.User = url.UserPassword(s.User, s.Password)
	}
	options := url.Values{}
	if s.Name != "" {
		options.Set("name", s.Name)
	}
	if s.Weight > 1 {
		options.Set("weight", strconv.Itoa(s.Weight))
	}
	u.RawQuery = options.Encode()
	return strings.ReplaceAll(u.String(), ",", "%2C")
}

func (s scheme) malformed() error {
	form := s.name + "://host:port or " + s.name + "://[user]:password@host:port"
	if s.kind == cqlCluster {
		form = s.name + "://[user:password@]host:port"
	}
	return errors.New("expected " + form + ", with punctuation in the user and password percent-encoded")
}

func (s scheme) parse(text string) (store, error) {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || strings.Contains(u.EscapedPath()+u.RawQuery+u.Fragment, "@") {
		return store{}, s.malformed()
	}
	parsed := store{Endpoint{TLS: s.tls, User: u.User.Username(), Weight: 1}, s.kind}
	parsed.Password, _ = u.User.Password()
	path, port := strings.TrimPrefix(u.Path, "/"), "6379"
	if s.kind == cqlCluster {
		port = "9042"
	}
	switch {
	case s.kind == cqlCluster && path+u.RawQuery+u.Fragment != "":
		return store{}, errors.New("a keyspace or options in the URL are not supported; remove what follows the port")
	case s.kind == cqlCluster && u.User != nil && (parsed.User == "" || parsed.Password == ""):
		return store{}, errors.New("give both a user and a password, as " + s.name + "://user:password@host:port")
	case u.User != nil && parsed.Password == "":
		return store{}, errors.New("the password is missing; write :password@ or user:password@ before the host")
	case path != "" && path != "0":
		return store{}, errors.New("only database 0 is supported; remove what follows the port")
	case u.Fragment != "" || s.kind == redisCluster && u.RawQuery != "":
		return store{}, errors.New("options in the URL are not supported; remove what follows the port")
	}
	parsed.Addr, err = ParseAddr(net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port)))
	if err != nil || isAnyPort(parsed.Addr) || strings.Contains(parsed.Addr, "%") {
		return store{}, s.malformed()
	}
	err = parsed.setOptions(u.RawQuery)
	return parsed, err
}

func (s *store) setOptions(query string) error {
	options, err := url.ParseQuery(query)
	given := 0
	if names := options["name"]; len(names) == 1 {
		given++
		if s.Name = names[0]; s.Name == "" || len(s.Name) > maxNodeNameBytes || strings.ContainsFunc(s.Name, func(r rune) bool { return r <= ' ' }) {
			return fmt.Errorf("the name must be 1 to %d bytes without spaces; write + as %%2B", maxNodeNameBytes)
		}
	}
	if weights := options["weight"]; len(weights) == 1 {
		given++
		if s.Weight, _ = strconv.Atoi(weights[0]); s.Weight < 1 || s.Weight > ketama.MaxWeight {
			return fmt.Errorf("the weight must be a whole number from 1 to %d", ketama.MaxWeight)
		}
	}
	if err != nil || given < len(options) {
		return errors.New("options in the URL can be only name and weight, once each, as ?name=server1&weight=2")
	}
	return nil
}
