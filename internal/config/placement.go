package config

import (
	"cmp"

	"github.com/portside-db/portside/internal/ketama"
)

// Ketama places keys as a twemproxy pool with "distribution: ketama" does.
type Ketama struct {
	// Hash is twemproxy's name of the hash function.
	Hash string
	// HashTag is the two characters around the part of a key that is hashed;
	// empty for none.
	HashTag string
}

func (l *loader) choosePlacement() {
	d := &l.config
	l.oneOf("placement", cmp.Or(d.placement, "slots"), "slots", "ketama")
	if d.placement == "ketama" {
		d.Ketama = &d.ketama
	} else if d.ketama != (Ketama{}) {
		key := "ketama.hash"
		if d.ketama.Hash == "" {
			key = "ketama.hash_tag"
		}
		l.with(key, "applies only with placement: ketama")
	}
}

func (p *problems) resolvePlacement(c *Config) {
	if c.Ketama == nil {
		for i, e := range c.Endpoints() {
			if e.Name != "" || e.Weight > 1 {
				p.with(index("stores", i), "a name or weight applies only with placement: ketama")
			}
		}
		return
	}
	if c.storeKind() != standalone {
		p.with("placement", "ketama applies only to redis:// and rediss:// stores; a cluster places its own keys")
		return
	}
	c.Ketama = &Ketama{cmp.Or(c.Ketama.Hash, ketama.DefaultHash), c.Ketama.HashTag}
	p.oneOf("ketama.hash", c.Ketama.Hash, ketama.Hashes()...)
	if tag := c.Ketama.HashTag; tag != "" && len(tag) != 2 {
		p.with("ketama.hash_tag", `%s is not two ASCII characters, such as "{}"`, quote(tag))
	}
	seen := map[string]int{}
	for i, e := range c.Endpoints() {
		label := ketama.Server{Addr: e.Addr, Name: e.Name}.Label()
		if twin, repeated := seen[label]; repeated && e.Addr != "" {
			p.with(index("stores", i), "the same name as stores[%d]", twin)
		}
		seen[label] = i
	}
}
