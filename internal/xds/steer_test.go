package xds

import (
	"net/netip"
	"testing"
	"time"
)

var a, b, c = netip.MustParseAddrPort("10.0.0.1:6380"), netip.MustParseAddrPort("[fd00::2]:6380"), netip.MustParseAddrPort("10.0.0.3:6380")

const drain = 10 * time.Second

func offering(ofA, ofB fitness) *chooser {
	return &chooser{offers: map[netip.AddrPort]offer{a: {"a", ofA}, b: {"b", ofB}}, load: map[netip.AddrPort]int{}, drain: drain, now: time.Unix(1, 0)}
}

func TestAnEnvoyLeavesOnlyForAFitterSidecar(t *testing.T) {
	const never, atOnce, afterDrain = "never", "at once", "after the drain"
	for _, test := range []struct {
		own, other fitness
		want       string
	}{
		{ready, ready, never},
		{leaving, ready, never},
		{silent, ready, never},
		{gone, silent, never},
		{partial, partial, never},
		{unable, unable, never},
		{gone, gone, never},
		{gone, unable, never},
		{gone, leaving, never},
		{gone, partial, atOnce},
		{gone, ready, atOnce},
		{partial, ready, afterDrain},
		{unable, partial, afterDrain},
	} {
		ch, e, got := offering(test.own, test.other), course{assignment: assignment{sidecar: a}}, never
		for _, when := range []string{atOnce, afterDrain} {
			if ch.advance(&e); e.sidecar != a && got == never {
				got = when
			}
			ch.now = ch.now.Add(drain)
		}
		if got != test.want {
			t.Errorf("own %v, other %v: it leaves %s, want %s", test.own, test.other, got, test.want)
		}
	}
}

func TestTheDrainStartsAgainAfterARecovery(t *testing.T) {
	ch, e := offering(partial, ready), course{assignment: assignment{sidecar: a}}
	for _, own := range []fitness{partial, ready, partial} {
		ch.offers[a] = offer{"a", own}
		ch.advance(&e)
		ch.now = ch.now.Add(drain)
	}
	if e.sidecar != a {
		t.Fatal("two short spells counted as one long one")
	}
}

func TestAMoveReleasesTheOldSidecarBeforeItAssignsTheNew(t *testing.T) {
	ch, e := offering(gone, ready), course{assignment: assignment{sidecar: a}}
	for _, want := range []assignment{{former: a}, {sidecar: b, former: a}, {sidecar: b}, {sidecar: b}} {
		if ch.advance(&e); e.assignment != want {
			t.Fatalf("got %v, want %v", e.assignment, want)
		}
		ch.offers[a] = offer{"a", partial}
	}
	ch, e = offering(ready, gone), course{assignment: assignment{former: a}}
	if ch.advance(&e); e.assignment != (assignment{sidecar: a}) {
		t.Fatalf("going back gives %v", e.assignment)
	}
}

func TestNewEnvoysAreSpreadOverTheReadySidecars(t *testing.T) {
	ch := offering(ready, ready)
	ch.offers[c], ch.load[a] = offer{"c", partial}, 4
	for range 10 {
		ch.advance(&course{})
	}
	if ch.load[a] != 7 || ch.load[b] != 7 || ch.load[c] != 0 {
		t.Fatalf("the loads are %v", ch.load)
	}
}

// Running Envoys hold these across an upgrade of the control plane.
var versions = map[string]assignment{
	"v1,ab12,7,,":                            {},
	"v1,ab12,7,10.0.0.1:6380,":               {sidecar: a},
	"v1,ab12,7,,10.0.0.1:6380":               {former: a},
	"v1,ab12,7,[fd00::2]:6380,10.0.0.1:6380": {sidecar: b, former: a},
}

func TestAVersionNamesItsAssignment(t *testing.T) {
	for version, want := range versions {
		if got, template := resume(version); got != want || template != "ab12" || want.version(template, 7) != version {
			t.Errorf("%q gives %v; %v gives %q", version, got, want, want.version(template, 7))
		}
	}
	for _, version := range []string{"", "42", "v2,ab12,7,10.0.0.1:6380,", "v1,ab12,7,10.0.0.1:6380,x"} {
		if got, _ := resume(version); got != (assignment{}) {
			t.Errorf("%q gives %v", version, got)
		}
	}
}

func FuzzResume(f *testing.F) {
	for version := range versions {
		f.Add(version)
	}
	f.Fuzz(func(t *testing.T, version string) {
		got, template := resume(version)
		if again, _ := resume(got.version(template, 1)); again != got {
			t.Fatalf("%v does not survive its own version", got)
		}
	})
}
