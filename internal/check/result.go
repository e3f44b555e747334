package check

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/history"
)

// Result is what a run did and found.
type Result struct {
	// Anomalies counts all that was found wrong, by either workload, and
	// Explanation tells the first.
	Anomalies   int
	Explanation string
	// Errors counts the requests and connection attempts that did not succeed.
	Errors int
	// Seed is the one given in Options, or the one chosen.
	Seed uint64

	// Ops counts the requests of the history workload that succeeded, and Reads
	// those of them that read. Elapsed covers that workload, not the checking.
	Ops, Reads int
	Elapsed    time.Duration
	// Bank is nil unless the bank workload ran.
	Bank *BankResult
	// Divergence, unless empty, tells how the addresses failed to converge.
	Divergence string

	history       *history.Report
	reachedMaxOps bool
	converged     bool
	firstError    error
	doubt         error // why finding nothing would not be a pass
}

// BankResult is what the bank workload did and found.
type BankResult struct {
	// Transfers were acknowledged. Refused ones had no effect, for instance
	// because of a WATCH. Unknown ones got no clear answer.
	Transfers, Refused, Unknown int
	// Audits counts the reads of all accounts, and Torn those with a wrong total.
	Audits, Torn int
	// Discrepancies counts the transfers and balances that the final audit found wrong.
	Discrepancies int
	// Explanation tells the first torn audit and the first discrepancy.
	Explanation string
	Elapsed     time.Duration

	reconciled bool
}

func (b *BankResult) count(transfers []transfer) {
	var by [history.Failed + 1]int
	for _, t := range transfers {
		by[t.outcome]++
	}
	b.Transfers, b.Refused, b.Unknown = by[history.OK], by[history.Failed], by[history.Unknown]
}

func (r *Result) add(anomalies int, explanation string) {
	r.Anomalies += anomalies
	r.Explanation = cmp.Or(r.Explanation, explanation)
}

// countErrors takes in the errors of workers, and returns their count of successes.
func (r *Result) countErrors(workers []*worker) (succeeded int) {
	for _, w := range workers {
		r.Errors += w.errors
		r.firstError = cmp.Or(r.firstError, w.firstError)
		for i := range w.ops {
			if w.ops[i].Outcome == history.OK {
				succeeded++
			}
		}
	}
	return succeeded
}

// OpsPerSecond is the rate of successful requests in the history workload.
func (r Result) OpsPerSecond() float64 {
	if r.Elapsed <= 0 {
		return 0
	}
	return float64(r.Ops) / r.Elapsed.Seconds()
}

// WriteReport writes the figures, the verdict and the shortest anomaly. It is
// for a Result that Run returned without an error.
func (r Result) WriteReport(w io.Writer) error {
	var b strings.Builder
	if r.Errors > 0 {
		fmt.Fprintf(&b, "Errors: %d, such as: %v\n", r.Errors, r.firstError)
	}
	if r.doubt != nil {
		fmt.Fprintf(&b, "Warning: %v\n", r.doubt)
	}
	if r.history != nil {
		r.writeHistory(&b)
	}
	if r.Bank != nil {
		if r.history != nil {
			b.WriteString("\n")
		}
		r.Bank.write(&b, r.Seed)
	}
	if r.Divergence != "" {
		b.WriteString("\n" + r.Divergence)
	} else if r.converged && r.doubt == nil {
		b.WriteString("\nOnce the writes stopped, every address returned the same values.\n")
	}
	_, err := io.WriteString(w, b.String())
	return err
}

func (r Result) writeHistory(w *strings.Builder) {
	fmt.Fprintf(w, "%d requests in %v (%.0f per second), seed %d.\n",
		r.Ops, r.Elapsed.Round(time.Millisecond), r.OpsPerSecond(), r.Seed)
	if r.reachedMaxOps {
		w.WriteString("The run ended at its limit on requests.\n")
	}
	if h := r.history; h.Anomalies == 0 {
		fmt.Fprintf(w, "No anomalies in %d reads.\n", h.Reads)
	} else {
		fmt.Fprintf(w, "Anomalies in %d of %d reads (%.2f%%). The shortest found:\n\n%s",
			h.Anomalies, h.Reads, 100*float64(h.Anomalies)/float64(h.Reads), h.Explanation)
	}
}

func (b *BankResult) write(w *strings.Builder, seed uint64) {
	fmt.Fprintf(w, "Bank: %d transfers acknowledged, %d refused and %d of unknown outcome in %v, seed %d.\n",
		b.Transfers, b.Refused, b.Unknown, b.Elapsed.Round(time.Millisecond), seed)
	if b.Torn == 0 {
		fmt.Fprintf(w, "No torn totals in %d audits.\n", b.Audits)
	} else {
		fmt.Fprintf(w, "Torn totals in %d of %d audits (%.2f%%).\n", b.Torn, b.Audits, 100*float64(b.Torn)/float64(b.Audits))
	}
	if b.Discrepancies > 0 {
		fmt.Fprintf(w, "Discrepancies in the final audit: %d.\n", b.Discrepancies)
	} else if b.reconciled {
		w.WriteString("Every acknowledged transfer was applied once, no refused one at all, and none in part.\n")
	}
	if b.Explanation != "" {
		w.WriteString("\n" + b.Explanation)
	}
}
