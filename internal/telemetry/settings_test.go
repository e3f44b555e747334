package telemetry

import (
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/tracing"
)

// read takes variables without their OTEL_, with spaces between.
func read(variables string) (settings, error) {
	env := map[string]string{}
	for variable := range strings.FieldsSeq(variables) {
		name, value, _ := strings.Cut(variable, "=")
		env["OTEL_"+name] = value
	}
	return readSettings(func(name string) string { return env[name] })
}

const endpoint = "EXPORTER_OTLP_ENDPOINT=http://collector.invalid:4318 "

func TestSettings(t *testing.T) {
	all := tracing.Sampler{Ratio: 1, FollowsParent: true}
	for variables, want := range map[string]settings{
		"":                             {},
		"TRACES_SAMPLER=unused":        {},
		endpoint:                       {overHTTP, overHTTP, all},
		endpoint + "SDK_DISABLED=TRUE": {},
		"METRICS_EXPORTER=otlp":        {metrics: overHTTP},
		"EXPORTER_OTLP_TRACES_ENDPOINT=https://collector.invalid/v1/traces":                   {overHTTP, "", all},
		endpoint + "TRACES_EXPORTER=none METRICS_EXPORTER=prometheus":                         {},
		endpoint + "EXPORTER_OTLP_PROTOCOL=GRPC EXPORTER_OTLP_METRICS_PROTOCOL=http/protobuf": {overGRPC, overHTTP, all},
		endpoint + "TRACES_SAMPLER=traceidratio TRACES_SAMPLER_ARG=0.01":                      {overHTTP, overHTTP, tracing.Sampler{Ratio: 0.01}},
		endpoint + "TRACES_SAMPLER=parentbased_always_off EXPORTER_OTLP_HEADERS=a=b%20c,d=e":  {overHTTP, overHTTP, tracing.Sampler{FollowsParent: true}},
	} {
		if got, err := read(variables); got != want || err != nil {
			t.Errorf("%s: %+v, %v; want %+v", variables, got, err, want)
		}
	}
}

func TestABadValueIsNamed(t *testing.T) {
	for _, variable := range strings.Fields(`
		TRACES_EXPORTER=zipkin METRICS_EXPORTER=console EXPORTER_OTLP_PROTOCOL=http/json EXPORTER_OTLP_METRICS_PROTOCOL=udp
		TRACES_SAMPLER=xray TRACES_SAMPLER_ARG=1% TRACES_SAMPLER_ARG=1.5 TRACES_SAMPLER_ARG=NaN TRACES_SAMPLER_ARG=-1
		EXPORTER_OTLP_ENDPOINT=collector.invalid:4317 EXPORTER_OTLP_TRACES_ENDPOINT=http://me:secret@[ EXPORTER_OTLP_ENDPOINT=http://
		EXPORTER_OTLP_HEADERS=secret EXPORTER_OTLP_HEADERS=key=secret%zz EXPORTER_OTLP_COMPRESSION=zstd
		EXPORTER_OTLP_TIMEOUT=10s BSP_MAX_QUEUE_SIZE=-1 METRIC_EXPORT_INTERVAL=1m`) {
		name, _, _ := strings.Cut(variable, "=")
		_, err := read(endpoint + "TRACES_SAMPLER=traceidratio " + variable)
		if err == nil || !strings.HasPrefix(err.Error(), "OTEL_"+name+" ") || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", variable, err)
		}
	}
}
