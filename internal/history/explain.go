package history

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// A narrator puts one proof into words. It calls the ops A, B, C in order of
// Start, and mentions only the keys that matter.
type narrator struct {
	*checker
	proof *proof
	keys  map[string]bool
}

func (c *checker) explain(p *proof) (text string, witness []int) {
	t := narrator{c, p, map[string]bool{}}
	var reasons strings.Builder
	headline := "A read returned a value that cannot have been there."
	if p.cycle == nil {
		t.tellImpossibleRead(&reasons)
	} else {
		headline = t.headline()
		reasons.WriteString("No order of these requests explains that:\n\n")
		t.tellSteps(&reasons, p.cycle, "  ")
		fmt.Fprintf(&reasons, "\nSo %s would have to come before itself.\n", t.name(p.cycle[0].from))
	}
	var ops strings.Builder
	for _, n := range p.ops {
		fmt.Fprintf(&ops, "  %s: %s\n", t.name(n), t.describe(c.op(n)))
		witness = append(witness, c.index[n])
	}
	return headline + "\n\n" + ops.String() + "\n" + reasons.String(), witness
}

func (t narrator) name(n node) string {
	i, _ := slices.BinarySearch(t.proof.ops, n)
	name := string(rune('A' + i%26))
	if i >= 26 {
		name += strconv.Itoa(i / 26)
	}
	return name
}

func (t narrator) headline() string {
	cycle := t.proof.cycle
	var count [overwritten + 1]int
	for _, s := range cycle {
		count[s.reason]++
	}
	pair := len(cycle) == 2
	switch {
	case pair && count[readOlder] == 2 && cycle[0].version == cycle[1].version:
		return "Two requests both replaced the same value, so one update was lost."
	case pair && count[readOlder] == 2:
		return "Two requests each missed what the other wrote."
	case pair && count[readOlder] == 1 && count[readFrom] == 1:
		return "A read saw only part of a write."
	case count[readOlder] == 1 && count[overwritten] == 0:
		return "A read missed a write that came before it."
	case count[readOlder]+count[overwritten] == 0:
		return "A read saw a write that came after it."
	default:
		return "Reads disagree about the order of writes."
	}
}

func (t narrator) tellImpossibleRead(w *strings.Builder) {
	p := t.proof
	t.keys[p.read.Key] = true
	fmt.Fprintf(w, "%s read %s, but ", t.name(p.reader), show(p.read))
	switch p.writer {
	case none:
		w.WriteString("no request wrote that.\n")
	case p.reader:
		w.WriteString("it had yet to write that itself.\n")
	default:
		fmt.Fprintf(w, "%s, which tried to write that, was told that it had failed.\n", t.name(p.writer))
	}
}

func (t narrator) tellSteps(w *strings.Builder, steps []step, indent string) {
	for _, s := range steps {
		end := "."
		if len(s.because) > 0 {
			end = ", since"
		}
		fmt.Fprintf(w, "%s%s comes before %s: %s%s\n", indent, t.name(s.from), t.name(s.to), t.why(s.edge), end)
		t.tellSteps(w, s.because, indent+"    ")
	}
}

func (t narrator) why(e edge) string {
	from, to := t.name(e.from), t.name(e.to)
	if e.reader == none {
		switch e.reason {
		case sameSession:
			return fmt.Sprintf("%s was sent first on the same connection", from)
		case caughtUp:
			return fmt.Sprintf("%s was acknowledged before %s's connection was opened", from, to)
		default:
			return fmt.Sprintf("%s had finished before %s was sent, both via %s", from, to, via(t.op(e.to)))
		}
	}
	v := t.versions[e.version]
	t.keys[v.Key] = true
	switch {
	case e.reason == readFrom:
		return fmt.Sprintf("%s read %s, which %s wrote", to, show(v.Access), from)
	case e.reason == overwritten:
		return fmt.Sprintf("%s read %s's %s when %s had already written %s",
			t.name(e.reader), to, show(v.Access), from, t.wrote(e.from, v.Key))
	case v.writer == none:
		return fmt.Sprintf("%s found no %s, so %s had not yet written %s", from, quote(v.Key), to, t.wrote(e.to, v.Key))
	default:
		return fmt.Sprintf("%s still read %s's %s, and %s's %s is newer",
			from, t.name(v.writer), show(v.Access), to, t.wrote(e.to, v.Key))
	}
}

func (t narrator) wrote(n node, key string) string {
	writes := t.op(n).Writes
	return show(writes[slices.IndexFunc(writes, func(a Access) bool { return a.Key == key })])
}

func (t narrator) describe(op *Op) string {
	var did []string
	if len(op.Reads) > 0 && op.Outcome == OK {
		did = append(did, "read "+t.list(op.Reads))
	}
	if len(op.Writes) > 0 {
		verb := [...]string{OK: "wrote ", Unknown: "may have written ", Failed: "failed to write "}[op.Outcome]
		did = append(did, verb+t.list(op.Writes))
	}
	where := via(op)
	if op.Session != 0 {
		where += ", connection " + strconv.Itoa(op.Session)
	}
	what := cmp.Or(strings.Join(did, " and "), "touched no key")
	return fmt.Sprintf("%s via %s: %s", cmp.Or(op.Command, "request"), where, what)
}

func (t narrator) list(accesses []Access) string {
	var shown []string
	for _, a := range accesses {
		if t.keys[a.Key] || len(accesses) == 1 {
			shown = append(shown, show(a))
		}
	}
	text := strings.Join(shown, ", ")
	switch rest := len(accesses) - len(shown); {
	case rest == 0:
		return text
	case len(shown) == 0:
		return fmt.Sprintf("%d other keys", rest)
	default:
		return fmt.Sprintf("%s (and %d more)", text, rest)
	}
}

func via(op *Op) string {
	return cmp.Or(op.Via, "process "+strconv.Itoa(op.Process))
}

func show(a Access) string {
	if a.Value == "" {
		return quote(a.Key) + "=(absent)"
	}
	return quote(a.Key) + "=" + quote(a.Value)
}

// quote keeps whatever a store returned from garbling the terminal.
func quote(s string) string {
	const maxBytes = 64
	if len(s) > maxBytes {
		return strconv.Quote(s[:maxBytes]) + "..."
	}
	if s == "" || strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r >= unicode.MaxASCII }) {
		return strconv.Quote(s)
	}
	return s
}
