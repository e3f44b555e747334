package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	promToken    = regexp.MustCompile(`"[^"]*"|\[[^\]]*\]|[\w.]+|[=!<>]=|=~|\S`)
	promNumber   = regexp.MustCompile(`^\d+(\.\d+)?$`)
	promRange    = regexp.MustCompile(`^\[(\d+[smh]|\$__rate_interval)\]$`)
	promBinary   = strings.Fields("+ - * / > < >= <= == != and or unless")
	promOverTime = strings.Fields("rate max_over_time")
)

// promQL parses as much of PromQL as deploy/ uses, and checks the names in it against a sidecar's series.
type promQL struct {
	tokens []string
	series map[string]float64
	err    error
}

func checkPromQL(expression string, series map[string]float64) error {
	p := promQL{tokens: promToken.FindAllString(expression, -1), series: series}
	p.expression()
	p.expect("")
	return p.err
}

func (p *promQL) require(ok bool, format string, args ...any) {
	if !ok && p.err == nil {
		p.err, p.tokens = fmt.Errorf(format, args...), nil
	}
}

func (p *promQL) next() (token string) {
	if len(p.tokens) > 0 {
		token, p.tokens = p.tokens[0], p.tokens[1:]
	}
	return token
}

func (p *promQL) accept(tokens ...string) bool {
	return len(p.tokens) > 0 && slices.Contains(tokens, p.tokens[0]) && p.next() != ""
}

func (p *promQL) expect(want string) {
	got := p.next()
	p.require(got == want, "%q in place of %q", got, want)
}

// expression returns the series that it selects, as /metrics prints them.
func (p *promQL) expression() (selected []string) {
	for more := true; more; more = p.accept(promBinary...) {
		selected = append(selected, p.operand()...)
	}
	return selected
}

func (p *promQL) operand() (selected []string) {
	switch token := p.next(); {
	case promNumber.MatchString(token):
		return nil
	case token == "sum":
		return p.sum()
	case token == "histogram_quantile":
		p.expect("(")
		p.operand()
		p.expect(",")
		selected = p.expression()
		p.require(len(having(selected, "le", "")) > 0, "a quantile of something without buckets")
	case slices.Contains(promOverTime, token):
		p.expect("(")
		selected = p.selector(p.next())
		p.require(promRange.MatchString(p.next()), "%s without a range", token)
	default:
		return p.selector(token)
	}
	p.expect(")")
	return selected
}

func (p *promQL) sum() []string {
	var labels []string
	if p.accept("by", "without") {
		p.expect("(")
		for more := true; more; more = p.accept(",") {
			labels = append(labels, p.next())
		}
		p.expect(")")
	}
	p.expect("(")
	selected := p.expression()
	p.expect(")")
	for _, label := range labels {
		p.require(len(having(selected, label, "")) > 0, "no label %s to sum by", label)
	}
	return selected
}

func (p *promQL) selector(name string) (selected []string) {
	for series := range p.series {
		if series == name || strings.HasPrefix(series, name+"{") {
			selected = append(selected, series)
		}
	}
	p.require(len(selected) > 0, "no metric %q", name)
	if p.accept("{") {
		for more := true; more; more = p.accept(",") {
			label, operator, value := p.next(), p.next(), p.next()
			p.require(label+operator+value == `instance=~"$instance"` || // Prometheus adds this label.
				(operator == "=" || operator == "!=") && len(having(selected, label, value)) > 0, "%s has no %s%s%s", name, label, operator, value)
		}
		p.expect("}")
	}
	return selected
}

// having returns the series that have a label with a quoted value, or with any if that is empty.
func having(series []string, label, value string) []string {
	return slices.DeleteFunc(slices.Clone(series), func(s string) bool {
		return !strings.Contains(s, "{"+label+"="+value) && !strings.Contains(s, ","+label+"="+value)
	})
}

func TestPromQLCheckFindsMistakes(t *testing.T) {
	series := map[string]float64{`reads{path="ordered"}`: 0}
	must(t, checkPromQL(`sum by (path) (rate(reads{path="ordered"}[5m])) > 0.5`, series))
	for _, expression := range []string{
		"", "read", `reads{path="order"}`, `reads{kind="ordered"}`, "sum by (kind) (reads)", "rate(reads)", "reads[5m]",
		"rat(reads[5m])", "sum(reads", "reads >", "reads reads", "histogram_quantile(0.5, reads)",
	} {
		if checkPromQL(expression, series) == nil {
			t.Errorf("%q passed", expression)
		}
	}
}
