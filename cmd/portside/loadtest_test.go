package main

import (
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/loadtest/result"
)

func TestMaxOverheadJudgesOnlyPortAgainstSimple(t *testing.T) {
	ratio := func(target, baseline string, median float64) result.Ratio {
		return result.Ratio{Target: target, Baseline: baseline, Throughput: result.Spread{Median: median}}
	}
	run := &result.Run{
		Targets: []result.Target{
			{Name: "bare", Kind: "bare"},
			{Name: "simple", Kind: "simple", Sidecars: 1},
			{Name: "port", Kind: "port", Sidecars: 1},
			{Name: "eiger", Kind: "eiger", Sidecars: 1},
			{Name: "old simple", Kind: "simple", Sidecars: 1, Variant: "old", Binary: "old"},
			{Name: "old port", Kind: "port", Sidecars: 1, Variant: "old", Binary: "old"},
		},
		Ratios: []result.Ratio{ratio("port", "bare", 0.5), ratio("eiger", "simple", 0.5), ratio("old port", "old simple", 0.5), ratio("port", "simple", 0.96)},
	}
	for limit, want := range map[float64]error{0.05: nil, 0.03: errFinding} {
		var out strings.Builder
		err := loadtestOutput{maxOverhead: limit}.judge(&out, run)
		if !errors.Is(err, want) || strings.Contains(out.String(), "port (uniform) is 4.0% below") != (want != nil) {
			t.Errorf("limit %v: %v, %q", limit, err, &out)
		}
	}
}

func TestLoadtestNamesBadOptions(t *testing.T) {
	for args, want := range map[string]string{
		"--rounds 0":                                    "--rounds is 0",
		"--skews NaN":                                   "--skews is NaN",
		"--sidecars 1,1":                                "--sidecars has 1 twice",
		"--records 3":                                   "--keys-per-read is 5",
		"--targets prot":                                `--targets has "prot"`,
		"--skip everything":                             `--skip has "everything"`,
		"--writes 0.5":                                  "with the sign",
		"--max-overhead 5% --targets port":              "needs both simple and port",
		"--cql --pipeline 2":                            "--pipeline needs Redis",
		"--cql --targets envoy":                         "only on the Redis shards",
		"--workload hset --writes 5%":                   "--writes does not apply",
		"--store redis://127.0.0.1:1 --shards 2":        "--shards applies only",
		"--store rediss://:secret@127.0.0.1:1":          "neither TLS",
		"--store mysql://:secret@127.0.0.1:1":           "--store[0]",
		"--binary " + t.TempDir() + "/absent":           "--binary",
		"--json " + t.TempDir() + "/absent/result.json": "no such file",
	} {
		cmd := rootCommand()
		cmd.SetOut(io.Discard)
		cmd.SetArgs(strings.Fields("loadtest " + args))
		if err := cmd.ExecuteContext(t.Context()); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v, want %q", args, err, want)
		}
	}
}
