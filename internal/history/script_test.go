package history

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the expected output of the scripts")

// parseScript reads one op per line:
//
//	PROCESS[.SESSION] START-END [opened T] [unknown|failed] [read k=v ...] [write k=v ...]
func parseScript(script string) ([]Op, error) {
	var ops []Op
	for line := range strings.Lines(script) {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		op, err := parseOp(words)
		if err != nil {
			return nil, fmt.Errorf("%q: %w", line, err)
		}
		ops = append(ops, op)
	}
	return ops, nil
}

func parseOp(words []string) (Op, error) {
	var op Op
	if !strings.Contains(words[0], ".") {
		words[0] += ".0"
	}
	if _, err := fmt.Sscanf(strings.Join(words, " "), "%d.%d %d-%d", &op.Process, &op.Session, &op.Start, &op.End); err != nil {
		return op, err
	}
	var list *[]Access
	for i := 2; i < len(words); i++ {
		key, value, isAccess := strings.Cut(words[i], "=")
		switch {
		case isAccess && list != nil:
			*list = append(*list, Access{key, value})
		case words[i] == "read":
			list = &op.Reads
		case words[i] == "write":
			list = &op.Writes
		case words[i] == "unknown":
			op.Outcome = Unknown
		case words[i] == "failed":
			op.Outcome = Failed
		case words[i] == "opened" && i+1 < len(words):
			i++
			if _, err := fmt.Sscan(words[i], &op.Opened); err != nil {
				return op, err
			}
		default:
			return op, fmt.Errorf("unexpected %q", words[i])
		}
	}
	return op, nil
}

func mustParse(t *testing.T, script string) []Op {
	t.Helper()
	ops, err := parseScript(script)
	if err != nil {
		t.Fatal(err)
	}
	return ops
}

func mustCheck(t testing.TB, ops []Op) Report {
	t.Helper()
	report, err := Check(ops)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

const separator = "----\n"

func readScripts(t testing.TB, pattern string) map[string]string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join("testdata", pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts match %s: %v", pattern, err)
	}
	scripts := map[string]string{}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		scripts[path] = string(text)
	}
	return scripts
}

// Scripts under good/ are valid, those under bad/ are rejected with the words
// after the separator, and those under missed/ show the limit that Check documents.
func TestScripts(t *testing.T) { runScripts(t, "*/*.txt", mustCheck, serializable) }

func runScripts(t *testing.T, pattern string, check func(testing.TB, []Op) Report, twin func([]Op) bool) {
	for path, text := range readScripts(t, pattern) {
		kind := filepath.Base(filepath.Dir(path))
		t.Run(kind+"/"+filepath.Base(path), func(t *testing.T) {
			script, want, _ := strings.Cut(text, separator)
			ops := mustParse(t, script)
			if valid := twin(ops); valid != (kind == "good") {
				t.Fatalf("trying every order says valid = %v", valid)
			}
			report := check(t, ops)
			if (report.Anomalies > 0) != (kind == "bad") {
				t.Fatalf("%d anomalies\n%s", report.Anomalies, report.Explanation)
			}
			if *update && kind == "bad" {
				want = report.Explanation
				if err := os.WriteFile(path, []byte(script+separator+want), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			if report.Explanation != want {
				t.Errorf("got:\n%s\nwant:\n%s", report.Explanation, want)
			}
		})
	}
}

func FuzzScript(f *testing.F) {
	for _, text := range readScripts(f, "*/*.txt") {
		script, _, _ := strings.Cut(text, separator)
		f.Add(script)
	}
	f.Fuzz(func(t *testing.T, script string) {
		ops, err := parseScript(script)
		if err != nil || len(ops) > 10 {
			return
		}
		if report, err := Check(ops); err == nil && report.Anomalies > 0 && serializable(ops) {
			t.Fatalf("rejected a valid history:\n%s", report.Explanation)
		}
		if report, err := CheckCausal(ops); err == nil && len(ops) <= 8 && (report.Anomalies == 0) != causal(ops) {
			t.Fatalf("CheckCausal and its twin disagree:\n%s", report.Explanation)
		}
	})
}
