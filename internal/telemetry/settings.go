package telemetry

import (
	"cmp"
	"fmt"
	"net/url"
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
	variable, protocol := exporterSetting(signal, "PROTOCOL", getenv)
	if protocol = strings.ToLower(cmp.Or(protocol, overHTTP)); protocol != overHTTP && protocol != overGRPC {
		return "", fmt.Errorf("%s is %q; Portside has %s and %s", variable, protocol, overHTTP, overGRPC)
	}
	return protocol, checkExporter(signal, getenv)
}

// exporterSetting returns the signal's own variable if that is set, and otherwise the common one.
func exporterSetting(signal, setting string, getenv func(string) string) (variable, value string) {
	if variable = "OTEL_EXPORTER_OTLP_" + signal + "_" + setting; getenv(variable) == "" {
		variable = "OTEL_EXPORTER_OTLP_" + setting
	}
	return variable, strings.TrimSpace(getenv(variable))
}

// counts are the variables with a whole number, besides the exporter's timeout.
var counts = map[string][]string{
	"TRACES":  {"OTEL_BSP_SCHEDULE_DELAY", "OTEL_BSP_EXPORT_TIMEOUT", "OTEL_BSP_MAX_QUEUE_SIZE", "OTEL_BSP_MAX_EXPORT_BATCH_SIZE"},
	"METRICS": {"OTEL_METRIC_EXPORT_INTERVAL", "OTEL_METRIC_EXPORT_TIMEOUT"},
}

// checkExporter refuses what the SDK would replace with a default, such as localhost for an
// endpoint. It quotes neither endpoint nor headers, which may hold credentials.
func checkExporter(signal string, getenv func(string) string) error {
	if variable, endpoint := exporterSetting(signal, "ENDPOINT", getenv); endpoint != "" {
		if u, err := url.Parse(endpoint); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			return fmt.Errorf("%s must be a URL that begins with http:// or https://", variable)
		}
	}
	if variable, headers := exporterSetting(signal, "HEADERS", getenv); headers != "" {
		for header := range strings.SplitSeq(headers, ",") {
			_, value, found := strings.Cut(header, "=")
			if _, err := url.PathUnescape(value); err != nil || !found {
				return fmt.Errorf("%s must be name=value pairs, URL-encoded, with commas between", variable)
			}
		}
	}
	if variable, name := exporterSetting(signal, "COMPRESSION", getenv); name != "" && name != "gzip" && name != "none" {
		return fmt.Errorf("%s is %q; Portside has gzip and none", variable, name)
	}
	timeout, _ := exporterSetting(signal, "TIMEOUT", getenv)
	for _, variable := range append([]string{timeout}, counts[signal]...) {
		if _, err := strconv.ParseUint(cmp.Or(getenv(variable), "0"), 10, 31); err != nil {
			return fmt.Errorf("%s is %q; it must be a whole number, and times are in milliseconds", variable, getenv(variable))
		}
	}
	return nil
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
