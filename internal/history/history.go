// Package history decides whether the requests that clients made, and the
// replies they got, are serializable, or causally consistent. It does no I/O.
//
// Start at Check. observed.go builds the graph of graph.go, and infer.go adds what follows from it.
// proof.go and explain.go put a cycle into words.
package history

import "errors"

// Access is one key with the value read from it or written to it. An empty
// Value is the key's initial state: it may be read but not written. No value
// may be written to the same key twice.
type Access struct{ Key, Value string }

// Outcome is what the client learned about a request.
type Outcome uint8

const (
	// OK means that the request took effect and its reads are as recorded.
	OK Outcome = iota
	// Unknown means that the writes happened, all together, at some time after
	// Start, or never. Reads and End are ignored.
	Unknown
	// Failed means that the writes did not happen. Reads and End are ignored.
	Failed
)

// Op is one request. Its Reads see the state just before its Writes.
type Op struct {
	// Process identifies the sidecar. Within a process, A precedes B when
	// A.End < B.Start.
	Process int
	// Session identifies a connection within the process, or is 0 when that is
	// not known. The ops of a session are ordered even when they overlap: by
	// Start, and then by position in the history.
	Session    int
	Start, End int64
	// Opened, unless 0, is a time no later than the opening of the connection.
	// The op follows every write of any process with End < Opened, so all
	// processes must then share a clock.
	Opened        int64
	Reads, Writes []Access
	Outcome       Outcome
	// Command and Via, such as "MGET" and an address, name the request and its
	// process in explanations. Both are optional.
	Command, Via string
}

// Report is the verdict on a history.
type Report struct {
	// Reads counts the OK ops that read something.
	Reads int
	// Anomalies counts the reading ops that were set aside because they
	// contradict the rest. Where two contradict each other, one is counted, so
	// the figure estimates how often things went wrong. Any figure above zero
	// is proof that they did.
	Anomalies int
	// Explanation tells the shortest anomaly found, in plain words.
	Explanation string
	// witness lists the ops of the explanation by their index in the history.
	witness []int
}

// errTooLarge means that Check gave up before finding either an anomaly or the
// end of its work. It is not a pass.
var errTooLarge = errors.New("history is too large to check")

const maxClockCells = 1 << 28 // 1 GiB

type limits struct{ rounds, clockCells int }

// Check looks for proof that ops is not process-ordered serializable. An error
// means that the history is malformed or too large, and carries no verdict.
//
// It starts from the order that clients observed (process, session, catch-up,
// and a write before its readers) and applies two rules until nothing changes.
// Where R read a key from write W, and X is another write of that key:
//
//   - if W precedes X, then R precedes X;
//   - if X precedes R, then X precedes W.
//
// Both hold in every valid order, so a cycle is proof and Check never rejects a
// valid history. What it can miss is exactly this: the rules leave some writes
// of a key unordered, and every way to order them fails, but only trying the
// ways in turn would show it. That search is NP-complete and is not made.
// Nothing is missed when the writes of each key end up ordered, as they do when
// a key has one writing session or only read-modify-writes.
func Check(ops []Op) (Report, error) {
	return check(ops, limits{rounds: 1000, clockCells: maxClockCells})
}

func check(ops []Op, l limits) (Report, error) {
	return judge(ops, func(c *checker) error { return c.saturate(l) })
}

func judge(ops []Op, infer func(*checker) error) (Report, error) {
	c, err := newChecker(ops)
	if err != nil {
		return Report{}, err
	}
	if err := infer(c); err != nil && c.anomalies == 0 {
		return Report{}, err
	}
	report := Report{Reads: c.reads, Anomalies: c.anomalies}
	if c.shortest != nil {
		report.Explanation, report.witness = c.explain(c.shortest)
	}
	return report, nil
}
