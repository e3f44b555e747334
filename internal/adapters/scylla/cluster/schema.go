package cluster

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/fifo"
	"github.com/portside-db/portside/internal/loop"
)

const (
	maxReloads = 64 << 10
	// maxNamedLoads is how many keyspaces are worth loading by name.
	maxNamedLoads = 32
)

// schema is our copy of the store's schema.
//
// Every wish for a load takes the next epoch, and a load satisfies only the wishes
// made before it started. So an event that comes during a load leaves its keyspace
// stale until the next.
type schema struct {
	keyspaces map[string]*Keyspace
	// complete says that all was loaded since the event connection opened.
	complete bool

	epoch, wantedAll uint64
	wanted, stale    map[string]uint64
	reloads          fifo.Queue[reload]
}

type reload struct {
	epoch    uint64
	deadline time.Time
	done     func(error)
}

// load is one reading of the schema.
type load struct {
	epoch uint64
	all   bool
	names []string
}

// Keyspace returns nil if there is no such keyspace. The answer is not fresh from
// the moment that an event names it, or that events may be missed, until it is reloaded.
func (c *Cluster) Keyspace(name string) (ks *Keyspace, fresh bool) {
	s := &c.schema
	return s.keyspaces[name], s.complete && c.events.link.Open() && s.stale[name] == 0
}

// Replicas returns how many a keyspace needs to be as available as any: at least three, if there are so many nodes.
func (c *Cluster) Replicas() int {
	replicas := 3
	for _, ks := range c.schema.keyspaces {
		replicas = max(replicas, 2*ks.Quorum-1)
	}
	return max(min(replicas, len(c.nodes)), 1)
}

// Reload calls done after a load of the keyspace that starts after this call.
func (c *Cluster) Reload(name string, done func(error)) { c.awaitLoad(c.schema.want(name), done) }

func (s *schema) want(name string) (epoch uint64) {
	if len(s.wanted) >= maxNamedLoads {
		return s.wantAll()
	}
	s.epoch++
	s.wanted[name] = s.epoch
	return s.epoch
}

func (s *schema) wantAll() (epoch uint64) {
	s.epoch++
	s.wantedAll = s.epoch
	return s.epoch
}

func (c *Cluster) awaitLoad(epoch uint64, done func(error)) {
	switch {
	case c.stopped:
		c.cfg.Loop.Defer(func() { done(loop.ErrStopped) })
	case c.schema.reloads.Len() >= maxReloads:
		c.cfg.Loop.Defer(func() { done(errors.New("too many requests are waiting for the store's schema")) })
	default:
		c.schema.reloads.Push(reload{epoch, c.now().Add(c.patience), done})
		c.wakeControl()
	}
}

func (c *Cluster) expireReloads() {
	for q := &c.schema.reloads; q.Len() > 0 && (c.stopped || c.now().After(q.At(0).deadline)); {
		err := loop.ErrStopped
		if !c.stopped {
			err = fmt.Errorf("the store's schema could not be read within %s", c.patience)
		}
		q.Pop().done(err)
	}
}

func (s *schema) nextLoad() load {
	return load{epoch: s.epoch, all: !s.complete || s.wantedAll != 0, names: slices.Collect(maps.Keys(s.wanted))}
}

func (c *Cluster) setSchema(ld load, loaded map[string]*Keyspace) {
	s := &c.schema
	old := s.keyspaces
	for name, ks := range loaded {
		loaded[name] = keepUnchanged(old[name], ks)
	}
	if !ld.all {
		for name, ks := range old {
			if !slices.Contains(ld.names, name) {
				loaded[name] = ks
			}
		}
	}
	var missed [][]byte
	if !s.complete && old != nil && c.cfg.OnSchemaChange != nil {
		missed = missedEvents(old, loaded, s.stale)
	}
	s.keyspaces, s.complete = loaded, true
	satisfied := func(_ string, epoch uint64) bool { return epoch <= ld.epoch }
	maps.DeleteFunc(s.wanted, satisfied)
	maps.DeleteFunc(s.stale, satisfied)
	if s.wantedAll <= ld.epoch {
		s.wantedAll = 0
	}
	for _, body := range missed {
		c.cfg.OnSchemaChange(body)
	}
	for s.reloads.Len() > 0 && s.reloads.At(0).epoch <= ld.epoch {
		s.reloads.Pop().done(nil)
	}
}

func keepUnchanged(old, ks *Keyspace) *Keyspace {
	if old == nil {
		return ks
	}
	for name, table := range ks.Tables {
		if reflect.DeepEqual(old.Tables[name], table) {
			ks.Tables[name] = old.Tables[name]
		}
	}
	if old.Quorum == ks.Quorum && maps.Equal(old.Tables, ks.Tables) && maps.Equal(old.Aggregates, ks.Aggregates) {
		return old
	}
	return ks
}
