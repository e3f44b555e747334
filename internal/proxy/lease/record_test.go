package lease

import (
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/roster"
)

// startOn starts sidecar a on a store that has these records.
func startOn(charter, lease0, lease3 string) (*world, *sidecar) {
	w := newWorld(1, faults{})
	w.values = map[protocol.Register][]byte{charterRegister: []byte(charter), leaseRegister(0): []byte(lease0), leaseRegister(3): []byte(lease3)}
	return w, w.start("a", rosterOf(roster.CQL, config.ModePort, "a", "b"))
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
