package loadtest

import (
	"fmt"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/loadtest/result"
)

const (
	bare           = "bare"
	simple         = string(config.ModeSimple)
	port           = string(config.ModePort)
	eiger          = string(config.ModeEiger)
	eigerPS        = string(config.ModeEigerPS)
	optimistic     = "optimistic"
	optimisticBare = "optimistic-bare"
	traced         = "traced"
	twemproxy      = "twemproxy"
	envoy          = "envoy"

	tracedShare = 0.01
)

// TargetKinds are the choices for Options.Targets.
var TargetKinds = []string{bare, twemproxy, envoy, simple, port, traced, eiger, eigerPS, optimistic, optimisticBare}

// A setup is the processes between a client and the store. Targets with equal setups share them.
type setup struct {
	// via is bare, twemproxy, envoy or the mode of the sidecars.
	via      string
	sidecars int
	// binary is empty for Options.Self.
	binary string
	traced bool
}

// A spec is a setup and the client that uses it.
type spec struct {
	setup
	optimistic bool
	// fields is the size of the hashes, if that is the workload.
	fields int
}

func (o Options) specs() (specs []spec) {
	sizes := []int{0}
	if o.Workload == Hashes {
		sizes = o.Fields
	}
	add := func(s spec) {
		for _, s.fields = range sizes {
			if !slices.Contains(specs, s) && (!s.optimistic || s.fields == 0) {
				specs = append(specs, s)
			}
		}
	}
	for _, kind := range o.Targets {
		switch kind {
		case bare, twemproxy, envoy:
			add(spec{setup: setup{via: kind}})
		case optimisticBare:
			add(spec{setup: setup{via: bare}, optimistic: true})
		}
	}
	for _, sidecars := range o.Sidecars {
		for _, kind := range o.Targets {
			switch kind {
			case simple, port, eiger, eigerPS:
				for _, binary := range append([]string{""}, o.Binaries...) {
					add(spec{setup: setup{via: kind, sidecars: sidecars, binary: binary}})
				}
			case traced:
				add(spec{setup: setup{via: port, sidecars: sidecars, traced: true}})
			case optimistic:
				add(spec{setup: setup{via: simple, sidecars: sidecars}, optimistic: true})
			}
		}
	}
	return specs
}

// baselines returns what s is worth dividing by, whether or not it is in the run.
func (s spec) baselines(o Options) (all []spec) {
	with := func(change func(*spec)) {
		other := s
		if change(&other); other != s {
			all = append(all, other)
		}
	}
	switch {
	case s.traced:
		with(func(b *spec) { b.traced = false })
	case s.optimistic:
		with(func(b *spec) { b.optimistic = false })
	case s.sidecars == 0:
		with(func(b *spec) { b.via = bare })
	default:
		with(func(b *spec) { b.via = simple })
	}
	if s.fields > 0 {
		with(func(b *spec) { b.fields = o.Fields[0] })
	}
	if s.sidecars == 0 || s.traced || s.optimistic || s.binary != "" {
		return all
	}
	for _, binary := range o.Binaries {
		with(func(b *spec) { b.binary = binary })
	}
	if s.via == simple || s.via == port {
		with(func(b *spec) { b.setup = setup{via: bare} })
	}
	if s.via == port {
		with(func(b *spec) { b.setup = setup{via: twemproxy} })
		with(func(b *spec) { b.setup = setup{via: envoy} })
		with(func(b *spec) { b.via, b.optimistic = simple, true })
		with(func(b *spec) { b.setup, b.optimistic = setup{via: bare}, true })
	}
	return all
}

func (s spec) String() string { return s.describe().Name }

func (s spec) describe() result.Target {
	t := result.Target{Kind: s.via, Sidecars: s.sidecars, Binary: s.binary}
	var variants []string
	switch {
	case s.optimistic:
		t.Kind, t.Note = optimistic, "The client reads through "+s.via+" until two rounds in a row agree."
	case s.via == bare:
		t.Note = "The client talks to the store itself."
	case s.traced:
		variants, t.Note = []string{traced}, fmt.Sprintf("Sends the spans of %v%% of the requests to an OTLP receiver.", 100*tracedShare)
	case s.binary != "":
		variants = []string{s.binary}
	}
	if s.fields > 0 {
		variants = append(variants, count(s.fields, "field"))
	}
	words := []string{t.Kind}
	if s.sidecars > 0 {
		words = append(words, count(s.sidecars, "sidecar"))
	} else if s.optimistic {
		words = append(words, bare)
	}
	t.Name, t.Variant = strings.Join(append(words, variants...), ", "), strings.Join(variants, ", ")
	return t
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
