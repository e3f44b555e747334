package load

import (
	"cmp"
	"fmt"
	"slices"
	"sort"
	"time"
)

// MaxLoggedKeys bounds a Log. Reads beyond it are not judged.
const MaxLoggedKeys = 4 << 20

// A Log holds what the requests of one Plan wrote and saw.
//
// A read is stale by how long before it was sent a newer write to one of its records had been
// acknowledged. Versions do not say which write is newer, since the store may apply two that
// overlap in either order. So a write counts as newer only if it was sent after the write that
// the read saw had been acknowledged.
type Log struct {
	// Lower versions were acknowledged before the plan began.
	firstVersion uint64
	writes       []loggedWrite
	reads        []loggedRead
	sightings    []sighting
}

// A sighting is one version of one record.
type sighting struct {
	id      int
	version uint64
}

type loggedWrite struct {
	sighting
	sent, acknowledged time.Duration
}

type loggedRead struct {
	sent time.Duration
	keys int
}

func (l *Log) addWrite(r *request, sent, acknowledged time.Duration) {
	for _, id := range r.ids {
		l.writes = append(l.writes, loggedWrite{sighting{id, r.version}, sent, acknowledged})
	}
}

func (l *Log) addReads(requests []request, sent time.Duration) {
	for i := range requests {
		if r := &requests[i]; !r.write && len(l.sightings) < MaxLoggedKeys {
			l.reads = append(l.reads, loggedRead{sent, len(r.ids)})
			for k, id := range r.ids {
				l.sightings = append(l.sightings, sighting{id, r.seen[k]})
			}
		}
	}
}

// Staleness returns, in rising order, how stale each read was that was sent at from or later.
func (l *Log) Staleness(from time.Duration) ([]time.Duration, error) {
	slices.SortFunc(l.writes, func(a, b loggedWrite) int { return cmp.Compare(a.sent, b.sent) })
	acknowledged, byRecord := map[sighting]time.Duration{}, map[int][]loggedWrite{}
	for _, w := range l.writes {
		acknowledged[w.sighting], byRecord[w.id] = w.acknowledged, append(byRecord[w.id], w)
	}
	// From here on, each has the first acknowledgement among it and those sent after it.
	for _, writes := range byRecord {
		for i := len(writes) - 2; i >= 0; i-- {
			writes[i].acknowledged = min(writes[i].acknowledged, writes[i+1].acknowledged)
		}
	}
	var all []time.Duration
	rest := l.sightings
	for _, read := range l.reads {
		var stale time.Duration
		for _, seen := range rest[:read.keys] {
			at, known := acknowledged[seen]
			if seen.version < l.firstVersion {
				at = -1
			} else if !known {
				return nil, fmt.Errorf("wrong reply: record %d had version %d, which was not written to it", seen.id, seen.version)
			}
			writes := byRecord[seen.id]
			if newer := sort.Search(len(writes), func(i int) bool { return writes[i].sent > at }); newer < len(writes) {
				stale = max(stale, read.sent-writes[newer].acknowledged)
			}
		}
		if rest = rest[read.keys:]; read.sent >= from {
			all = append(all, stale)
		}
	}
	slices.Sort(all)
	return all, nil
}
