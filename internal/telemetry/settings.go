package telemetry

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/portside-db/portside/internal/tracing"
)

// settings are the OTEL_* variables that the SDK leaves to its user. It reads the others itself.
type settings struct {
	// traces and metrics are a protocol, or empty for none.
	traces, metrics string
	sampler         tracing.Sampler
}

const (
	overHTTP = "http/protobuf"
	overGRPC = "grpc"
)

func readSettings(getenv func(string) string) (s settings, err error) {
	if strings.EqualFold(getenv("OTEL_SDK_DISABLED"), "true") {
		return s, nil
	}
	if s.traces, err = protocolOf("TRACES", getenv); err != nil {
		return s, err
	}
	if s.metrics, err = protocolOf("METRICS", getenv); err != nil || s.traces == "" {
		return s, err
	}
	s.sampler, err = readSampler(getenv)
	return s, err
}

// protocolOf exports nothing unless it is asked for, by an exporter or by an endpoint.
func protocolOf(signal string, getenv func(string) string) (string, error) {
	exporter := "OTEL_" + signal + "_EXPORTER"
	switch name := strings.ToLower(getenv(exporter)); {
	case name == "none", name == "prometheus" && signal == "METRICS",
		name == "" && getenv("OTEL_EXPORTER_OTLP_ENDPOINT") == "" && getenv("OTEL_EXPORTER_OTLP_"+signal+"_ENDPOINT") == "":
		return "", nil
	case name != "" && name != "otlp":
		return "", fmt.Errorf("%s is %q; Portside has otlp and none", exporter, name)
	}
	protocol := cmp.Or(getenv("OTEL_EXPORTER_OTLP_"+signal+"_PROTOCOL"), getenv("OTEL_EXPORTER_OTLP_PROTOCOL"), overHTTP)
	if protocol != overHTTP && protocol != overGRPC {
		return "", fmt.Errorf("the OTLP protocol is set to %q; Portside has %s and %s", protocol, overHTTP, overGRPC)
	}
	return protocol, nil
}

func readSampler(getenv func(string) string) (tracing.Sampler, error) {
	given := strings.ToLower(cmp.Or(getenv("OTEL_TRACES_SAMPLER"), "parentbased_always_on"))
	name, followsParent := strings.CutPrefix(given, "parentbased_")
	s := tracing.Sampler{FollowsParent: followsParent}
	switch name {
	case "always_off":
	case "always_on":
		s.Ratio = 1
	case "traceidratio":
		arg := cmp.Or(getenv("OTEL_TRACES_SAMPLER_ARG"), "1")
		var err error
		if s.Ratio, err = strconv.ParseFloat(arg, 64); err != nil || !(s.Ratio >= 0 && s.Ratio <= 1) {
			return s, fmt.Errorf("OTEL_TRACES_SAMPLER_ARG is %q; it must be a number from 0 to 1", arg)
		}
	default:
		return s, fmt.Errorf("OTEL_TRACES_SAMPLER is %q; Portside has always_on, always_off and traceidratio, each also with parentbased_ before it", given)
	}
	return s, nil
}
