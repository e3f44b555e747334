package status

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
)

const (
	maxCellRunes = 64
	maxNoteRunes = 600
)

// WriteTable writes the report for people: the shares, the sidecars, and then what is wrong.
func (r *Report) WriteTable(w io.Writer) error {
	var out strings.Builder
	var notes []string
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	if len(r.Shares) > 0 {
		verdict := "All keys are served."
		if !r.Serving {
			verdict = "Some keys cannot be served."
		}
		fmt.Fprintf(&out, "Deployment %s, mode %s. %s\n\n", cell(r.Deployment), cell(r.Mode), verdict)
		notes = r.tabulateShares(table)
		writeRow(table, "")
	}
	notes = append(notes, r.tabulateSidecars(table)...)
	_ = table.Flush()
	if len(notes) > 0 {
		out.WriteByte('\n')
	}
	for _, note := range notes {
		out.WriteString(shorten(note, maxNoteRunes) + "\n")
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func (r *Report) tabulateShares(table io.Writer) (notes []string) {
	writeRow(table, "SHARDS", "HOME", "OWNER", "LEASE LEFT", "WINDOW", "PENDING OPS", "PENDING TXNS")
	for _, s := range r.Shares {
		owner, held := "none", []string{"-", "-", "-", "-"}
		if s.Epoch != 0 {
			owner = cmp.Or(cell(s.Owner), "the only sidecar")
		}
		if h := s.Held; h != nil {
			held = []string{
				fmt.Sprintf("%.1fs", h.LeaseLeftSeconds), size(h.WindowBytes) + "/" + size(h.WindowMaxBytes),
				fmt.Sprint(h.PendingOperations), fmt.Sprint(h.PendingTransactions),
			}
		}
		writeRow(table, append([]string{cell(s.Shards), cmp.Or(cell(s.Home), "-"), owner}, held...)...)
		if !s.Served() {
			notes = append(notes, fmt.Sprintf("Shards %s cannot be served: %s", cell(s.Shards), cmp.Or(s.Problem, "they have no owner")))
		}
	}
	return notes
}

func (r *Report) tabulateSidecars(table io.Writer) (notes []string) {
	writeRow(table, "SIDECAR", "ADMIN", "STATE", "CONNECTIONS", "FRONTIER LAG")
	for _, a := range r.Sidecars {
		who, view := "Sidecar "+cmp.Or(cell(a.Name), "at "+a.Admin), a.Status
		state, connections, lag := "ready", "-", "-"
		switch {
		case view == nil:
			state, notes = "no answer", append(notes, who+" does not answer: "+a.Error)
		case view.Problem != "":
			state, notes = "not ready", append(notes, who+" is not ready: "+view.Problem)
		case !r.describes(view):
			notes = append(notes, who+" has another deployment, mode or roster, so its shares are not shown.")
		}
		if view != nil {
			connections = fmt.Sprint(view.Connections)
			if view.FrontierLagSeconds != 0 {
				lag = fmt.Sprintf("%.1fms", view.FrontierLagSeconds*1000)
			}
		}
		writeRow(table, cmp.Or(cell(a.Name), "-"), cmp.Or(a.Admin, "-"), state, connections, lag)
	}
	return notes
}

func writeRow(table io.Writer, cells ...string) {
	_, _ = io.WriteString(table, strings.Join(cells, "\t")+"\n")
}

func cell(text string) string { return shorten(text, maxCellRunes) }

func shorten(text string, maxRunes int) string {
	if short := fmt.Sprintf("%.*s", maxRunes, text); short != text {
		return short + "…"
	}
	return text
}

func size(bytes int64) string {
	if bytes < 1<<20 {
		return fmt.Sprintf("%.0fKiB", float64(bytes)/(1<<10))
	}
	return fmt.Sprintf("%.1fMiB", float64(bytes)/(1<<20))
}
