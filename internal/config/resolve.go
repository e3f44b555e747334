package config

import (
	"cmp"
	"regexp"
	"slices"
	"time"
)

const (
	defaultListen    = "127.0.0.1:6380"
	defaultCQLListen = "127.0.0.1:9043"
)

var (
	tableName = regexp.MustCompile(`^\w+\.(\w+|\*)$`)
	plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}$`)
)

// Resolve validates c and fills in what follows from it: each sidecar's Owns,
// and Listen and Admin from this sidecar's entry unless they are set. In the
// result the stores are as from ParseStores, and every address is host:port.
func (c Config) Resolve() (Config, error) {
	return new(problems).resolve(c)
}

func (p *problems) resolve(c Config) (Config, error) {
	c.Stores, c.Sidecars = slices.Clone(c.Stores), slices.Clone(c.Sidecars)

	p.oneOf("mode", string(c.Mode), string(ModePort), string(ModeEiger), string(ModeEigerPS), string(ModeSimple))
	p.oneOf("log.level", c.Log.Level, "debug", "info", "warn", "error")
	p.oneOf("log.format", c.Log.Format, "text", "json")
	p.positive("timeout", c.Timeout)
	p.positive("drain_timeout", c.DrainTimeout)
	p.positive("window.max_age", c.Window.MaxAge)
	p.positive("clock.max_ahead", c.Clock.MaxAhead)
	if c.Clock.Offset.Abs() > 24*time.Hour {
		p.with("clock.offset", "is %v; it must be within 24h", c.Clock.Offset)
	}
	p.checkName("deployment", c.Deployment)
	p.checkLease(c)
	p.resolveLimits(&c)
	p.resolveStores(c.Stores)
	p.resolvePlacement(&c)
	p.resolveAuth(&c)
	p.checkTLS(c)
	p.checkTables(c)
	p.resolveRoster(c)
	p.resolveSelf(&c)

	if err := p.err(); err != nil {
		return Config{}, err
	}
	return c, nil
}

func (p *problems) oneOf(key, value string, choices ...string) {
	if !slices.Contains(choices, value) {
		p.with(key, "%s is not supported; %s", quote(value), hint(value, choices))
	}
}

func (p *problems) positive(key string, d time.Duration) {
	if d <= 0 {
		p.with(key, "is %v; it must be positive", d)
	}
}

func (p *problems) checkName(key, name string) bool {
	valid := plainName.MatchString(name)
	if !valid {
		p.with(key, "%s must be up to 63 letters, digits, dots, dashes and underscores, starting with a letter or digit", quote(name))
	}
	return valid
}

func (p *problems) checkLease(c Config) {
	switch {
	case c.CQL() && c.Lease < 3*time.Second:
		p.with("lease", "is %v; with CQL it must be at least 3s, since writes stop 2s before it ends", c.Lease)
	case c.Lease < time.Second:
		p.with("lease", "is %v; it must be at least 1s", c.Lease)
	}
}

func (p *problems) checkTables(c Config) {
	if len(c.Tables) > 0 && len(c.Stores) > 0 && !c.CQL() {
		p.with("tables", "applies only to scylla:// stores")
		return
	}
	for i, table := range c.Tables {
		if !tableName.MatchString(table) {
			p.with(index("tables", i), "%s is not keyspace.table or keyspace.*; write names as the schema has them, without quotes", quote(table))
		}
	}
}

// resolveAddr leaves an empty address empty, and empties a bad one.
func (p *problems) resolveAddr(key string, addr *string) {
	if *addr == "" {
		return
	}
	var err error
	if *addr, err = ParseAddr(*addr); err != nil {
		p.with(key, "%v", err)
	}
}

func (c Config) self() int {
	return slices.IndexFunc(c.Sidecars, func(s Sidecar) bool { return c.Name != "" && s.Name == c.Name })
}

func (p *problems) resolveSelf(c *Config) {
	p.resolveAddr("listen", &c.Listen)
	p.resolveAddr("admin", &c.Admin)
	var entry Sidecar
	switch i := c.self(); {
	case i >= 0:
		entry = c.Sidecars[i]
	case c.Name == "":
	case len(c.Sidecars) == 0:
		p.with("name", "%s needs a roster; list it under sidecars in the file", quote(c.Name))
	default:
		var names []string
		for _, s := range c.Sidecars {
			names = append(names, s.Name)
		}
		p.with("name", "%s is not in the roster; %s", quote(c.Name), hint(c.Name, names))
	}
	listen := defaultListen
	if c.CQL() {
		listen = defaultCQLListen
	}
	c.Listen = cmp.Or(c.Listen, entry.Listen, listen)
	c.Admin = cmp.Or(c.Admin, entry.Admin)
	if len(p.found) > 0 {
		return
	}
	p.distinctAddrs("", Sidecar{Listen: c.Listen, Peer: entry.Peer, Admin: c.Admin})
	if i := slices.IndexFunc(c.Endpoints(), func(e Endpoint) bool { return e.Addr == c.Listen }); i >= 0 {
		p.with(index("stores", i), "%s is this sidecar's own address; set another with --listen", c.Listen)
	}
}
