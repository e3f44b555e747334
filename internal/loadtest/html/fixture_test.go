package html

import (
	"fmt"
	"math"
	"reflect"

	"github.com/portside-db/portside/internal/loadtest/result"
)

func around(v float64) result.Spread { return result.Spread{Q1: v * 0.985, Median: v, Q3: v * 1.01} }

// fixture is a run of invented figures, with each mode behind each number of sidecars.
func fixture(sidecars ...int) *result.Run {
	run := &result.Run{
		Method: result.Method{
			Store: "FIXTURE: invented figures", Machine: "no machine", Rounds: 5, RoundSeconds: 2, WarmUpSeconds: 1,
			Workload: result.Workload{
				Description: "a fixture", Records: 1000, ValueBytes: 100, KeysPerRead: 5, KeysPerWrite: 1,
				WriteShare: 0.05, Skews: []float64{0, 0.99}, Connections: 8, Pipeline: 1,
			},
		},
		Targets: []result.Target{{Name: "bare", Kind: "bare", Note: "A fixture's note."}, {Name: "optimistic", Kind: "optimistic"}},
		Anomalies: []result.Anomalies{
			{Target: "bare", Level: "serial", Reads: 2000, Anomalies: 80, Example: "a fixture's example\n  on two lines"},
			{Target: "optimistic", Level: "serial", Reads: 1000, Anomalies: 10},
			{Target: "port/1", Level: "serial", Reads: 2000},
		},
		Timelines: []result.Timeline{
			{Request: result.SimpleRead, Target: "simple/1", Traces: 10, Steps: []result.Step{
				{Name: "MGET", DurationMicros: 200},
				{Name: "store read", Depth: 1, StartMicros: 20, DurationMicros: 150},
			}},
			{Request: result.PortTransaction, Target: "port/1", Traces: 10, Steps: []result.Step{
				{Name: "MSET", DurationMicros: 480},
				{Name: "owner write", Depth: 1, StartMicros: 40, DurationMicros: 400},
				{Name: "store write", Depth: 2, StartMicros: 240, DurationMicros: 120},
			}},
		},
	}
	for _, n := range sidecars {
		for _, kind := range []string{"simple", "port", "eiger", "eiger-ps"} {
			run.Targets = append(run.Targets, result.Target{Name: fmt.Sprintf("%s/%d", kind, n), Kind: kind, Sidecars: n})
		}
	}
	speed := map[string]float64{"bare": 1.5, "optimistic": 0.6, "simple": 1, "port": 0.96, "eiger": 0.8, "eiger-ps": 0.9}
	for _, skew := range run.Method.Workload.Skews {
		for _, t := range run.Targets {
			ratio := speed[t.Kind]
			if t.Kind == "port" && skew > 0 {
				ratio = 0.92
			}
			run.Measurements = append(run.Measurements, measurement(t, skew, ratio))
			if t.Sidecars > 0 && t.Kind != "simple" {
				run.Ratios = append(run.Ratios,
					result.Ratio{Target: t.Name, Baseline: "bare", Skew: skew, Throughput: around(ratio / 1.5), MedianLatency: around(1.5 / ratio)},
					result.Ratio{Target: t.Name, Baseline: fmt.Sprint("simple/", t.Sidecars), Skew: skew, Throughput: around(ratio), MedianLatency: around(2 - ratio)})
			}
		}
	}
	return run
}

func measurement(t result.Target, skew, speed float64) result.Measurement {
	peak := 40000 * speed
	m := result.Measurement{
		Target: t.Name, Skew: skew, Throughput: around(peak),
		Latency:   result.Latency{P50Millis: 1 / speed, P90Millis: 2 / speed, P99Millis: 4 / speed, P999Millis: 9 / speed},
		Staleness: &result.Staleness{Offered: peak / 2, Achieved: peak / 2, Reads: 5000, NewestShare: 1 - 0.02/speed, FreshShare: 0.999, MaxMillis: 12},
	}
	for i, ms := range []float64{0, 1, 2, 5, 10, 20} {
		m.Staleness.Distribution = append(m.Staleness.Distribution, result.Bound{Millis: ms, Share: 1 - 0.02/speed/math.Pow(3, float64(i))})
	}
	for _, f := range []float64{0.25, 0.5, 0.75, 0.9} {
		m.OpenLoop = append(m.OpenLoop, result.Point{Fraction: f, Offered: f * peak, Achieved: 0.99 * f * peak, P50Millis: 0.2 / (1 - f), P99Millis: 1.5 / (1 - f)})
	}
	if t.Sidecars > 0 {
		m.Cost = &result.Cost{CPUMicrosPerRequest: 20 / speed, PeakRSSBytes: 30 << 20}
		m.ReadPaths = map[string]float64{"one_round": 9000, "waited": 12}
	}
	return m
}

// rewrite passes every field of type T in run through change.
func rewrite[T any](run *result.Run, change func(field string, old T) T) *result.Run {
	var walk func(field string, v reflect.Value)
	walk = func(field string, v reflect.Value) {
		switch {
		case !v.CanSet():
		case v.Type() == reflect.TypeFor[T]():
			v.Set(reflect.ValueOf(change(field, v.Interface().(T))))
		case v.Kind() == reflect.Pointer:
			walk(field, v.Elem())
		case v.Kind() == reflect.Slice:
			for i := range v.Len() {
				walk(field, v.Index(i))
			}
		case v.Kind() == reflect.Struct:
			for i := range v.NumField() {
				walk(v.Type().Field(i).Name, v.Field(i))
			}
		}
	}
	walk("", reflect.ValueOf(run).Elem())
	return run
}

// filled is a fixture whose every figure is v.
func filled(v float64) *result.Run {
	return rewrite(fixture(1), func(field string, old float64) float64 {
		if field == "Skew" {
			return old
		}
		return v
	})
}
