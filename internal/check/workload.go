package check

import (
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/portside-db/portside/internal/history"
)

const (
	keysPerRead     = 8
	maxKeysPerWrite = 4

	readBlock   = "read-only MULTI"
	mixedBlock  = "MULTI"
	checkAndSet = "WATCH..EXEC"
)

// emptyValue stands for an empty value that was read. Nobody writes one, so it must not pass for an absent key.
const emptyValue = "(empty)"

// A workload chooses the requests of one client. A value names its writer and
// counts that writer's writes, which makes it unique.
type workload struct {
	rng    *rand.Rand
	keys   []string
	writer string
	writes int
	blocks bool
}

// next returns an op with its reads yet to be filled in. The first on a
// connection is a wide read, the likeliest to show a failure to catch up.
func (w *workload) next(firstOnConnection bool) history.Op {
	if w.blocks && !firstOnConnection && w.rng.IntN(5) == 0 {
		return w.block()
	}
	switch percent := w.rng.IntN(100); {
	case percent < 50 || firstOnConnection:
		return history.Op{Reads: w.pick(keysPerRead, "")}
	case percent < 60:
		return history.Op{Reads: w.pick(1, "")}
	case percent < 75:
		return history.Op{Writes: w.pick(1, w.value())}
	case percent < 85:
		return w.swap()
	default:
		return history.Op{Writes: w.pick(2+w.rng.IntN(maxKeysPerWrite-1), w.value())}
	}
}

func (w *workload) block() history.Op {
	switch w.rng.IntN(3) {
	case 0:
		return history.Op{Command: readBlock, Reads: w.pick(keysPerRead, "")}
	case 1:
		reads := w.pick(1+w.rng.IntN(maxKeysPerWrite), "")
		return history.Op{Command: mixedBlock, Reads: reads, Writes: w.pick(1+w.rng.IntN(maxKeysPerWrite), w.value())}
	default:
		// Watching a key that is not written exposes write skew.
		op := history.Op{Command: checkAndSet, Reads: w.pick(1+w.rng.IntN(3), "")}
		value := w.value()
		for _, r := range op.Reads[:1+w.rng.IntN(len(op.Reads))] {
			op.Writes = append(op.Writes, history.Access{Key: r.Key, Value: value})
		}
		return op
	}
}

// swap reads the value that it replaces, which tells the checker the order of the two.
func (w *workload) swap() history.Op {
	writes := w.pick(1, w.value())
	return history.Op{Reads: []history.Access{{Key: writes[0].Key}}, Writes: writes}
}

func (w *workload) value() string {
	w.writes++
	return w.writer + "." + strconv.Itoa(w.writes)
}

// pick pairs value with count different keys, or with all if there are fewer.
func (w *workload) pick(count int, value string) []history.Access {
	count = min(count, len(w.keys))
	picked := make([]history.Access, 0, count)
	for len(picked) < count {
		a := history.Access{Key: w.keys[w.rng.IntN(len(w.keys))], Value: value}
		if !slices.Contains(picked, a) {
			picked = append(picked, a)
		}
	}
	return picked
}
