package lease

import (
	"reflect"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/roster"
)

// Stores hold records like these from released versions, so they must not be edited.
const (
	charterV1 = `{"version":1,"generation":7,"roster":{"mode":"port","store":"scylla","shards":6,"sidecars":[{"name":"a","peer":"10.0.0.1:7381","owns":[[0,2]]},{"name":"b","owns":[[3,5]]}]},"floor":1800000050000000,"applied":true}`
	leaseV1   = `{"version":1,"roster":"beb167880409f31ab0cca130","generation":7,"holder":"b","id":"x","epoch":1800000050000001,"ceiling":1800000090000000,"sent_at_ns":5,"duration_ns":3000000000}`
	sealedV1  = `{"version":1,"roster":"0123456789abcdef01234567","generation":6,"holder":"","id":"","epoch":0,"ceiling":1800000040000000,"sent_at_ns":0,"duration_ns":0,"released":true,"sealed":true}`
	changeV1  = `{"version":1,"generation":8,"roster":{"mode":"simple","store":"redis","shards":2,"placement":"ketama","sidecars":[{"name":"","owns":[[0,1]]}]},"floor":9,"next":{"mode":"eiger-ps","store":"redis-cluster","shards":3,"tables":["ks.*"],"sidecars":[{"name":"a","owns":[[0,0],[2,2]]},{"name":"b","owns":null}]}}`
)

func opensWhole[T any](t *testing.T, stored string, want T) {
	t.Helper()
	var got T
	if err := decode(protocol.Register{}, []byte(stored), &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("%s gave %+v, %v", stored, got, err)
	}
	if written := encode(want); string(written) != stored {
		t.Errorf("%s is written as %s", stored, written)
	}
}

func TestRecordsOfVersion1OpenWhole(t *testing.T) {
	opensWhole(t, leaseV1, record{
		Version: 1, Roster: "beb167880409f31ab0cca130", Generation: 7, Holder: "b", ID: "x",
		Epoch: 1800000050000001, Ceiling: 1800000090000000, SentAt: 5, Duration: 3 * time.Second,
	})
	opensWhole(t, sealedV1, record{Version: 1, Roster: "0123456789abcdef01234567", Generation: 6, Ceiling: 1800000040000000, Released: true, Sealed: true})
	opensWhole(t, charterV1, charter{Version: 1, Generation: 7, Floor: 1800000050000000, Applied: true, Roster: &roster.Roster{
		Mode: config.ModePort, Store: roster.CQL, Shards: 6,
		Members: []roster.Member{{Name: "a", Peer: "10.0.0.1:7381", Owns: [][2]int{{0, 2}}}, {Name: "b", Owns: [][2]int{{3, 5}}}},
	}})
	opensWhole(t, changeV1, charter{
		Version: 1, Generation: 8, Floor: 9,
		Roster: &roster.Roster{Mode: config.ModeSimple, Store: roster.Standalone, Shards: 2, Placement: "ketama", Members: []roster.Member{{Owns: [][2]int{{0, 1}}}}},
		Next: &roster.Roster{
			Mode: config.ModeEigerPS, Store: roster.Cluster, Shards: 3, Tables: []string{"ks.*"},
			Members: []roster.Member{{Name: "a", Owns: [][2]int{{0, 0}, {2, 2}}}, {Name: "b"}},
		},
	})
}

func TestRecordsOfVersion1AreLookedForWhereTheyWerePut(t *testing.T) {
	if charterRegister != (protocol.Register{Name: "roster"}) || leaseRegister(3) != (protocol.Register{Shard: 3, Name: "lease-3"}) {
		t.Errorf("the charter is at %+v, and the lease of shard 3 at %+v", charterRegister, leaseRegister(3))
	}
}

func TestRecordsOfVersion1AreUnderstood(t *testing.T) {
	w, a := startOn(charterV1, sealedV1, leaseV1)
	w.runFor(2 * duration)
	if epoch := a.keepers[0].Epoch(); a.keepers[0].Err() != nil || epoch <= 1800000050000000 || a.board.charter.rec.Generation != 7 {
		t.Errorf("the sealed lease gave %v, at epoch %d of generation %d", a.keepers[0].Err(), epoch, a.board.charter.rec.Generation)
	}
	mentions(t, a.keepers[1].Err(), "the lease of b has yet to run out")
	w.runFor(2 * duration)
	if epoch := a.keepers[1].Epoch(); a.keepers[1].Err() != nil || epoch <= 1800000090000000 {
		t.Errorf("the lease that ran out gave %v, at epoch %d", a.keepers[1].Err(), epoch)
	}
}
