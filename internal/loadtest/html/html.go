// Package html writes a load test's result as one page that needs no script and no other file.
package html

import (
	"embed"
	"errors"
	"fmt"
	"html/template"
	"io"

	"github.com/portside-db/portside/internal/loadtest/result"
)

//go:embed *.tmpl report.css
var files embed.FS

var page = template.Must(template.New("report.tmpl").Funcs(template.FuncMap{
	"number":    number,
	"measured":  measured,
	"whole":     whole,
	"count":     count,
	"share":     share,
	"spread":    spread,
	"skew":      skewName,
	"mebibytes": func(n int64) float64 { return float64(n) / (1 << 20) },
}).ParseFS(files, "*"))

type report struct {
	*result.Run
	Answer                       answer
	Latency, Overhead, Staleness []chart
	Verdicts                     []verdict
	Waterfall                    waterfall
	// Stale, Costly, Routed and Paced are the measurements that have the part for a table.
	Stale, Costly, Routed, Paced []result.Measurement
}

// Write writes the report of run to w.
func Write(w io.Writer, run *result.Run) error {
	if run == nil {
		return errors.New("write the HTML report: there is no run")
	}
	groups := groupTargets(run.Targets)
	r := report{
		Run:       run,
		Answer:    answerOf(run),
		Latency:   latencyCharts(run, groups),
		Overhead:  overheadCharts(run, groups),
		Staleness: stalenessCharts(run, groups),
		Verdicts:  verdicts(run.Anomalies),
		Waterfall: waterfallOf(run.Timelines),
	}
	for _, m := range run.Measurements {
		if m.Staleness != nil {
			r.Stale = append(r.Stale, m)
		}
		if m.Cost != nil {
			r.Costly = append(r.Costly, m)
		}
		if len(m.ReadPaths) > 0 || m.RoundsPerRead > 0 {
			r.Routed = append(r.Routed, m)
		}
		if len(m.OpenLoop) > 0 {
			r.Paced = append(r.Paced, m)
		}
	}
	if err := page.Execute(w, r); err != nil {
		return fmt.Errorf("write the HTML report: %w", err)
	}
	return nil
}
