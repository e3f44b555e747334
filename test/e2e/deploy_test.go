package e2e

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

func TestDashboardAndAlertsNameRealMetrics(t *testing.T) {
	t.Parallel()
	series, err := serveAlone(t).Metrics()
	must(t, err)
	var (
		dashboard struct {
			Panels []struct{ Targets []struct{ Expr string } }
		}
		alerts struct {
			Groups []struct {
				Rules []struct {
					Alert, Expr string
					Annotations struct{ Runbook string }
				}
			}
		}
		expressions []string
	)
	dashboardText, alertsText := textOf(t, "../../deploy/grafana-dashboard.json"), textOf(t, "../../deploy/prometheus-alerts.yaml")
	must(t, json.Unmarshal([]byte(dashboardText), &dashboard))
	must(t, yaml.Unmarshal([]byte(alertsText), &alerts))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			expressions = append(expressions, target.Expr)
		}
	}
	for _, match := range regexp.MustCompile(`label_values\((.*), instance\)`).FindAllStringSubmatch(dashboardText, -1) {
		must(t, checkPromQL(match[1], series))
	}
	anchors := strings.ToLower(strings.ReplaceAll(textOf(t, "../../docs/operations.md"), " ", "-"))
	for _, group := range alerts.Groups {
		for _, rule := range group.Rules {
			expressions = append(expressions, rule.Expr)
			if _, anchor, _ := strings.Cut(rule.Annotations.Runbook, "docs/operations.md#"); !strings.Contains(anchors, "\n##-"+anchor+"\n") {
				t.Errorf("the runbook of %s names no section of docs/operations.md", rule.Alert)
			}
		}
	}
	if want := strings.Count(dashboardText, `"expr"`) + strings.Count(alertsText, "expr:"); len(expressions) != want || want == 0 {
		t.Errorf("found %d of %d expressions", len(expressions), want)
	}
	for _, expression := range expressions {
		if err := checkPromQL(expression, series); err != nil {
			t.Errorf("%s: %v", expression, err)
		}
	}
}

func TestTheTableOfMetricsIsTrue(t *testing.T) {
	t.Parallel()
	s := serveAlone(t)
	series, err := s.Metrics()
	must(t, err)
	// Each metric has its type, and the names and values of its labels.
	shown, documented := map[string][]string{}, map[string][]string{}
	set := func(words []string) []string { return slices.Compact(slices.Sorted(slices.Values(words))) }
	word := regexp.MustCompile(`\w+`)
	for name, kind := range metricTypes(t, s) {
		words := []string{kind}
		for one := range series {
			if base, labels, _ := strings.Cut(one, "{"); base == name || base == name+"_count" {
				words = append(words, word.FindAllString(labels, -1)...)
			}
		}
		if strings.HasPrefix(name, "portside_") {
			shown[name] = set(words)
		}
	}
	for _, row := range regexp.MustCompile("(?m)^\\| `(portside_\\w+)` (\\|[^|]*\\|[^|]*)").FindAllStringSubmatch(textOf(t, "../../docs/operations.md"), -1) {
		documented[row[1]] = set(word.FindAllString(row[2], -1))
	}
	if len(shown) == 0 || !maps.EqualFunc(shown, documented, slices.Equal) {
		t.Errorf("/metrics has\n%v\nand the page\n%v", shown, documented)
	}
}
