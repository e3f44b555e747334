package lease

import (
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/roster"
)

// Stores hold records like these, so they must stay readable, and the digest must stay that of the roster.
const (
	charterV1 = `{"version":1,"generation":7,"roster":{"mode":"port","store":"scylla","shards":6,"sidecars":[{"name":"a","peer":"10.0.0.1:7381","owns":[[0,2]]},{"name":"b","owns":[[3,5]]}]},"floor":1800000050000000,"applied":true}`
	leaseV1   = `{"version":1,"roster":"beb167880409f31ab0cca130","generation":7,"holder":"b","id":"x","epoch":1800000050000001,"ceiling":1800000090000000,"sent_at_ns":5,"duration_ns":3000000000}`
	sealedV1  = `{"version":1,"roster":"0123456789abcdef01234567","generation":6,"holder":"","id":"","epoch":0,"ceiling":1800000040000000,"sent_at_ns":0,"duration_ns":0,"released":true,"sealed":true}`
)

// startOn starts sidecar a on a store that has these records.
func startOn(charter, lease0, lease3 string) (*world, *sidecar) {
	w := newWorld(1, faults{})
	w.values = map[protocol.Register][]byte{charterRegister: []byte(charter), leaseRegister(0): []byte(lease0), leaseRegister(3): []byte(lease3)}
	return w, w.start("a", rosterOf(roster.CQL, config.ModePort, "a", "b"))
}

func TestRecordsOfVersion1AreUnderstood(t *testing.T) {
	w, a := startOn(charterV1, sealedV1, leaseV1)
	w.runFor(2 * duration)
	if epoch := a.keepers[0].Epoch(); a.keepers[0].Err() != nil || epoch <= 1800000050000000 || a.board.Generation() != 7 {
		t.Errorf("the sealed lease gave %v, at epoch %d of generation %d", a.keepers[0].Err(), epoch, a.board.Generation())
	}
	mentions(t, a.keepers[1].Err(), "the lease of b has yet to run out")
	w.runFor(2 * duration)
	if epoch := a.keepers[1].Epoch(); a.keepers[1].Err() != nil || epoch <= 1800000090000000 {
		t.Errorf("the lease that ran out gave %v, at epoch %d", a.keepers[1].Err(), epoch)
	}
}

var badRecords = map[string]string{
	`{"version":2}`:                       "has format version 2, and this Portside reads version 1",
	`{}`:                                  "has format version 0",
	``:                                    "is malformed",
	`{"version":1`:                        "is malformed",
	`{"version":1}`:                       "is malformed",
	`{"version":1,"generation":-1}`:       "is malformed",
	`{"version":1,"duration_ns":-1}`:      "is malformed",
	`{"version":1,"roster":{"shards":6}}`: "is malformed",
}

func TestABadRecordIsNamedAndLeftAlone(t *testing.T) {
	for bad, want := range badRecords {
		t.Run(bad, func(t *testing.T) {
			w, a := startOn(charterV1, bad, leaseV1)
			w.runFor(3 * duration)
			mentions(t, a.keepers[0].Err(), `the record "lease-0" `+want)
			if got := string(w.values[leaseRegister(0)]); got != bad {
				t.Errorf("the lease has become %s", got)
			}

			w, a = startOn(bad, sealedV1, sealedV1)
			w.runFor(3 * duration)
			mentions(t, a.board.Err(), `the record "roster" `+want)
			if got := string(w.values[charterRegister]); got != bad || a.keepers[0].Holding() {
				t.Errorf("the charter has become %s, and a lease is held: %t", got, a.keepers[0].Holding())
			}
		})
	}
}

func FuzzRecords(f *testing.F) {
	f.Add(charterV1, leaseV1)
	f.Add(charterV1, sealedV1)
	f.Add(`{"version":1,"roster":{"store":"redis","shards":1,"sidecars":[{"owns":[[0,0]]}]},"next":{"shards":2,"sidecars":[{"owns":[[0,1]]}]}}`, leaseV1)
	for bad := range badRecords {
		f.Add(bad, bad)
	}
	f.Fuzz(func(t *testing.T, charter, lease string) {
		if len(charter) > 1000 {
			return
		}
		w, a := startOn(charter, lease, lease)
		w.runFor(3 * duration)
		if (a.board.Err() == nil) != a.board.Agreed() {
			t.Errorf("the board reports %v, and agreement is %t", a.board.Err(), a.board.Agreed())
		}
		var rec record
		if decode(leaseRegister(0), []byte(lease), &rec) != nil && a.keepers != nil && a.keepers[0].Holding() {
			t.Error("a lease that cannot be read was taken")
		}
	})
}
