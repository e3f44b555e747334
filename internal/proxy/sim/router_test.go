package sim

import (
	"errors"

	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/route"
)

// router is a sidecar's real routes, and its link to the latest owner that it has heard of for each.
type router struct {
	world  *world
	routes []*route.Route
	links  []*link
	// do runs a function on the sidecar.
	do func(func())
	// deaf keeps it from hearing of changes of hands.
	deaf bool
}

func (w *world) newRouter(do func(func())) *router {
	r := &router{world: w, links: make([]*link, w.owners), do: do}
	for range w.owners {
		r.routes = append(r.routes, route.New(route.Config{
			Now: w.trueTime, Defer: func(fn func()) { w.after(0, func() { do(fn) }) },
			Patience: timeout, Why: func() error { return errors.New("the share has no owner") },
		}))
	}
	for _, t := range w.holders {
		if t != nil {
			r.hear(t)
		}
	}
	w.routers = append(w.routers, r)
	return r
}

func (r *router) asLinks() (links []protocol.Link) {
	for _, route := range r.routes {
		links = append(links, route)
	}
	return links
}

func (r *router) hear(t *tenure) {
	l := r.links[t.share]
	switch {
	case r.deaf || l != nil && l.to.epoch > t.epoch:
		return
	case l == nil || l.to != t:
		l = &link{world: r.world, from: r, to: t, open: map[int64]func(protocol.Reply){}}
		r.links[t.share], r.world.links = l, append(r.world.links, l)
	}
	if t.dead {
		r.routes[t.share].Point(route.Holder{}, false)
	} else {
		r.routes[t.share].Point(route.Holder{Sidecar: l, Epoch: t.epoch}, t.leaving)
	}
}

func (r *router) tick() {
	for _, route := range r.routes {
		route.Tick()
	}
}
