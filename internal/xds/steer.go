package xds

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// fitness is how well a sidecar serves applications.
type fitness uint8

const (
	// gone: it does not answer while others do, or is on its way out and has had time to finish.
	gone fitness = iota
	// leaving: it is stopping, or no longer in the file. It keeps its Envoys, and gets no more.
	leaving
	// silent: the same, since the fault may be the control plane's own.
	silent
	// unable: it serves no keys.
	unable
	// partial: it serves some keys, as all do while one share has no owner.
	partial
	ready
)

func (f fitness) String() string {
	return [...]string{"gone", "leaving", "silent", "serving no keys", "serving some keys", "ready"}[f]
}

// An offer is a sidecar as the control plane last found it. The zero offer is gone.
type offer struct {
	name    string
	fitness fitness
}

// An assignment is all that sets one Envoy's configuration apart. A move from a to b goes
// through {former: a}, which closes the connections to a, and {sidecar: b, former: a}.
type assignment struct{ sidecar, former netip.AddrPort }

// version names the assignment to the Envoy, which repeats it to any control plane that it
// connects to. So those keep no state, and a restart or a second replica moves nobody.
func (a assignment) version(template string, serial int) string {
	sidecar, _ := a.sidecar.MarshalText()
	former, _ := a.former.MarshalText()
	return fmt.Sprintf("v1,%s,%d,%s,%s", template, serial, sidecar, former)
}

// resume undoes version. Any other text, such as a new Envoy's, gives the zero assignment.
func resume(version string) (a assignment, template string) {
	fields := strings.Split(version, ",")
	if len(fields) != 5 || fields[0] != "v1" ||
		a.sidecar.UnmarshalText([]byte(fields[3])) != nil || a.former.UnmarshalText([]byte(fields[4])) != nil {
		return assignment{}, ""
	}
	return a, fields[1]
}

// A course is an Envoy's assignment, and what its next one depends on.
type course struct {
	assignment
	// outdoneSince is set while another sidecar is fitter than its own.
	outdoneSince time.Time
}

// A chooser decides where Envoys go, at one moment.
type chooser struct {
	offers map[netip.AddrPort]offer
	// load counts the Envoys of each sidecar.
	load  map[netip.AddrPort]int
	drain time.Duration
	now   time.Time
}

// advance takes a course one step on. The Envoy must have put its present assignment into effect.
func (c *chooser) advance(e *course) {
	switch {
	case !e.sidecar.IsValid():
		if e.sidecar = c.best(); e.sidecar == e.former {
			e.former = netip.AddrPort{}
		}
		c.load[e.sidecar]++
	case e.former.IsValid():
		e.former = netip.AddrPort{}
	case c.mustLeave(e):
		c.load[e.sidecar]--
		*e = course{assignment: assignment{former: e.sidecar}}
	}
}

// mustLeave is never true without a better sidecar to go to, so a control plane that reaches none does no harm.
func (c *chooser) mustLeave(e *course) bool {
	current := c.offers[e.sidecar].fitness
	if current == ready || current == leaving || current == silent || c.offers[c.best()].fitness <= current {
		e.outdoneSince = time.Time{}
		return false
	}
	// A take-over leaves every sidecar short of ready for a while, and not all recover at once.
	e.outdoneSince = cmp.Or(e.outdoneSince, c.now)
	return current == gone || c.now.Sub(e.outdoneSince) >= c.drain
}

// best returns the fittest sidecar with the fewest Envoys, if any serves keys. Map order breaks
// ties, which keeps replicas of the control plane from all choosing the same.
func (c *chooser) best() (best netip.AddrPort) {
	for addr, o := range c.offers {
		if o.fitness >= partial && cmp.Or(cmp.Compare(o.fitness, c.offers[best].fitness), cmp.Compare(c.load[best], c.load[addr])) > 0 {
			best = addr
		}
	}
	return best
}
