package deploy

import (
	"bytes"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

const (
	repoDir   = "../../"
	deployDir = repoDir + "deploy/"
)

var yamlBlock = regexp.MustCompile("(?msi)^[ \t]*```ya?ml\\b[^\n]*\n(.*?)^[ \t]*```")

func TestEveryYAMLFileIsChecked(t *testing.T) {
	t.Parallel()
	configs := 0
	must(t, filepath.WalkDir(deployDir, func(path string, entry fs.DirEntry, err error) error {
		switch name := strings.TrimPrefix(path, deployDir); {
		case err != nil:
			return err
		case name == "helm":
			return fs.SkipDir
		case !strings.HasSuffix(name, ".yaml") && !strings.HasSuffix(name, ".yml"):
		case entry.Name() == "portside.yaml":
			configs++
			t.Run(name, func(t *testing.T) { checkConfig(t, textOf(t, path)) })
		case name == "compose/compose.yaml", name == "prometheus-alerts.yaml",
			name == "kubernetes/values.yaml", name == "kubernetes/front.yaml", name == "kubernetes/envoy.yaml",
			name == "istio/values.yaml", name == "istio/policies.yaml":
		default:
			t.Errorf("no test checks deploy/%s", name)
		}
		return nil
	}))
	if configs == 0 {
		t.Error("found no portside.yaml in deploy/")
	}
}

// A block that is not the chart's values has to be a configuration, so one of any other kind fails.
func TestYAMLInTheDocs(t *testing.T) {
	t.Parallel()
	pages, err := filepath.Glob(repoDir + "docs/*.md")
	must(t, err)
	configs := 0
	for _, page := range append(pages, repoDir+"README.md") {
		for _, block := range yamlBlock.FindAllStringSubmatch(textOf(t, page), -1) {
			keys := parse[map[string]any](t, block[1])
			if keys["image"] == nil {
				configs++
			}
			t.Run(filepath.Base(page), func(t *testing.T) {
				switch {
				case keys["image"] != nil:
					checkWorkloads(t, render(t, block[1]))
				case keys["stores"] == nil:
					checkConfig(t, block[1], "--store", "redis://127.0.0.1:7001")
				default:
					checkConfig(t, block[1])
				}
			})
		}
	}
	if configs == 0 {
		t.Error("found no configuration in the docs")
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func textOf(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

func write(t *testing.T, path, text string) string {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func parse[T any](t *testing.T, text string) (value T) {
	t.Helper()
	if err := yaml.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	return value
}

func format(t *testing.T, value any) string {
	t.Helper()
	data, err := yaml.Marshal(value)
	must(t, err)
	return string(data)
}

// output runs a command that must succeed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}
