package e2e

import (
	"maps"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"

	metricservice "go.opentelemetry.io/proto/otlp/collector/metrics/v1"
	"google.golang.org/protobuf/proto"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

func serveAlone(t *testing.T, flags ...string) *launch.Sidecar {
	p := newPlan(t, []string{"redis://" + testserver.Redis(t).Addr}, 0)
	p.lease = patience / 4
	s := testserver.Serve(t, append([]string{"--config", p.file(t)}, flags...)...)
	testserver.WaitReady(t, s)
	return s
}

// metricTypes returns the type of each metric at /metrics.
func metricTypes(t *testing.T, s *launch.Sidecar) map[string]string {
	page, err := s.Get("/metrics")
	must(t, err)
	types := map[string]string{}
	for _, match := range regexp.MustCompile(`(?m)^# TYPE (\S+) (\S+)$`).FindAllStringSubmatch(page, -1) {
		types[match[1]] = match[2]
	}
	return types
}

func TestMetricsArriveOverOTLPUnderTheirOwnNames(t *testing.T) {
	for _, protocol := range []string{"http/protobuf", "grpc"} {
		t.Run(protocol, func(t *testing.T) {
			tap := startWiretap(t, protocol)
			s := serveAlone(t)
			must(t, writeAndRead(redisApp{t.Context(), connect(t, s.Addr)}, "v", "k"))
			want := slices.Sorted(maps.Keys(metricTypes(t, s)))
			stop(t, s)

			var export metricservice.ExportMetricsServiceRequest
			must(t, proto.Unmarshal(tap.exported(metricsPath), &export))
			names, reads := map[string]bool{}, 0.0
			for _, resource := range export.GetResourceMetrics() {
				reads = 0 // Each export has the totals.
				for _, scope := range resource.GetScopeMetrics() {
					for _, m := range scope.GetMetrics() {
						names[m.GetName()] = true
						for _, point := range m.GetSum().GetDataPoints() {
							if m.GetName() == "portside_reads_total" {
								reads += point.GetAsDouble()
							}
						}
					}
				}
			}
			if got := slices.Sorted(maps.Keys(names)); !slices.Equal(got, want) || reads != 1 {
				t.Errorf("%v reads and the metrics %q, want 1 and %q", reads, got, want)
			}
		})
	}
}

func TestHistogramsCountEachRequestOnce(t *testing.T) {
	t.Parallel()
	s := serveAlone(t, "--mode", "eiger-ps")
	app := redisApp{t.Context(), connect(t, s.Addr)}
	must(t, app.client.Ping(t.Context()).Err())
	must(t, app.set("v", "a", "b"))
	for range 3 {
		must(t, holds(app, "v", "a", "b"))
	}
	for series, want := range map[string]float64{
		`portside_request_duration_seconds_count{kind="write"}`:           1,
		`portside_request_duration_seconds_count{kind="read"}`:            3,
		`portside_request_duration_seconds_bucket{kind="read",le="+Inf"}`: 3,
		"portside_frontier_lag_seconds_count":                             3,
		"portside_staleness_seconds_count":                                3,
		`portside_staleness_seconds_bucket{le="0.0001"}`:                  3,
	} {
		if got := total(t, series, s); got != want {
			t.Errorf("%s is %v, want %v", series, got, want)
		}
	}
}

func TestABrokenCollectorCostsOneWarning(t *testing.T) {
	// Nothing accepts from this listener, so exports to it hang for longer than the test's patience.
	silent, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer silent.Close()
	for name, addr := range map[string]string{"dead": testserver.FreeAddr(t), "silent": silent.Addr().String()} {
		for _, protocol := range []string{"http/protobuf", "grpc"} {
			t.Run(name+" "+protocol, func(t *testing.T) {
				setOTel(t, "OTEL_EXPORTER_OTLP_ENDPOINT=http://"+addr, "OTEL_EXPORTER_OTLP_PROTOCOL="+protocol,
					"OTEL_EXPORTER_OTLP_TIMEOUT=600000", "OTEL_BSP_EXPORT_TIMEOUT=600000", "OTEL_METRIC_EXPORT_TIMEOUT=600000",
					"OTEL_BSP_MAX_QUEUE_SIZE=16", "OTEL_BSP_MAX_EXPORT_BATCH_SIZE=4", "OTEL_METRIC_EXPORT_INTERVAL=50")
				s := serveAlone(t)
				app, before := redisApp{t.Context(), connect(t, s.Addr)}, s.Log()
				for range 100 {
					must(t, writeAndRead(app, "v", "k"))
				}
				stop(t, s)
				if log := s.Log(); strings.Count(log, "cannot export telemetry") != 1 || strings.Count(log[len(before):], "\n") > 8 {
					t.Errorf("the log is\n%s", log)
				}
			})
		}
	}
}

func TestABadVariableStopsTheStart(t *testing.T) {
	store := "redis://" + testserver.Redis(t).Addr
	for variable, want := range map[string]string{
		"OTEL_TRACES_SAMPLER_ARG=1%":         `OTEL_TRACES_SAMPLER_ARG is "1%"; it must be a number from 0 to 1`,
		"OTEL_RESOURCE_ATTRIBUTES=only-name": "OTEL_RESOURCE_ATTRIBUTES",
	} {
		receive(t, variable)
		s := testserver.Serve(t, "--store", store)
		if code, err := s.Wait(patience); err != nil || code == 0 {
			t.Errorf("%s: exit code %d, %v", variable, code, err)
		}
		wantText(t, s.Log(), want)
	}
}
