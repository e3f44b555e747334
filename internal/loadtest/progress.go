package loadtest

import (
	"fmt"
	"io"
	"strings"
	"time"
)

const (
	barCells   = 20
	labelCells = 42
	eraseLine  = "\r\x1b[K"
)

// progress is a bar on one line of a terminal. It counts the time under load that the options add up to.
type progress struct {
	out         io.Writer
	label       string
	done, total time.Duration
}

func newProgress(o Options, specs []spec) *progress {
	each := time.Duration(o.Rounds) * (o.RoundLength + o.RoundLength/leadIn)
	if o.runs(openLoop) {
		each += time.Duration(len(o.Fractions)) * (o.PartLength + o.PartLength/leadIn)
	}
	if o.runs(staleness) {
		each += stalenessLengths*o.PartLength + o.PartLength/leadIn
	}
	p := &progress{out: o.Progress, total: o.WarmUp + time.Duration(len(o.Skews)*len(specs))*each}
	for _, s := range specs {
		if o.checked(s) {
			p.total += o.PartLength
		}
	}
	if o.runs(steps) {
		p.total += tracedRuns * o.PartLength
	}
	return p
}

func (p *progress) advance(by time.Duration) {
	p.done = min(p.done+by, p.total)
	p.show(p.label)
}

func (p *progress) show(label string) {
	if p.label = label; p.out == nil {
		return
	}
	full := int(barCells * p.done / p.total)
	fmt.Fprintf(p.out, "%s[%s%s] %v left  %.*s", eraseLine,
		strings.Repeat("#", full), strings.Repeat("-", barCells-full), (p.total - p.done).Round(time.Second), labelCells, label)
}

func (p *progress) erase() {
	if p.out != nil {
		fmt.Fprint(p.out, eraseLine)
	}
}
