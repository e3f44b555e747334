package roster

import (
	"reflect"
	"testing"
)

func owning(store string, shards int, owns ...[][2]int) *Roster {
	r := &Roster{Store: store, Shards: shards}
	for i, runs := range owns {
		r.Members = append(r.Members, Member{Name: string(rune('a' + i)), Owns: runs})
	}
	return r
}

func TestEachShardNeedsExactlyOneOwner(t *testing.T) {
	if err := owning(CQL, 4, [][2]int{{3, 3}, {0, 0}}, nil, [][2]int{{1, 2}}).Check(); err != nil {
		t.Error(err)
	}
	for name, r := range map[string]*Roster{
		"no shards":      owning(CQL, 0),
		"a gap":          owning(CQL, 4, [][2]int{{0, 1}}, [][2]int{{3, 3}}),
		"an overlap":     owning(CQL, 4, [][2]int{{0, 2}}, [][2]int{{2, 3}}),
		"too few":        owning(CQL, 4, [][2]int{{0, 2}}),
		"a reversed run": owning(CQL, 4, [][2]int{{0, 3}, {4, 3}}),
		"too many":       owning(CQL, 1<<20, [][2]int{{0, 1<<20 - 1}}),
	} {
		if r.Check() == nil {
			t.Errorf("a roster with %s passes", name)
		}
	}
}

func TestShardsThatCanFailApartHaveALeaseEach(t *testing.T) {
	for store, want := range map[string][][]int{
		Standalone: {{1022}, {1023}, {1024}},
		Cluster:    {{1022, 1023}, {1024}},
		CQL:        {{1022, 1023, 1024}},
	} {
		if got := owning(store, 1025, [][2]int{{0, 1021}}, [][2]int{{1022, 1024}}).Sites(1); !reflect.DeepEqual(got, want) {
			t.Errorf("on %s the sites are %v, want %v", store, got, want)
		}
	}
}

func TestRostersAgreeWhateverTheirPeerAddresses(t *testing.T) {
	here, there := owning(CQL, 2, [][2]int{{0, 1}}), owning(CQL, 2, [][2]int{{0, 1}})
	if there.Members[0].Peer = "a:7381"; here.Digest() != there.Digest() || here.Differences(there) != "" {
		t.Errorf("they differ: %s", here.Differences(there))
	}
	there = owning(CQL, 2, [][2]int{{0, 0}}, [][2]int{{1, 1}})
	const want = "sidecars: a[0-1] here, a[0] b[1] in the deployment"
	if got := here.Differences(there); got != want || here.Digest() == there.Digest() {
		t.Errorf("the differences are %q, want %q and another digest", got, want)
	}
}
