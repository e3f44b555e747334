package deploy

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/testserver"
)

// The Dockerfile's own command runs in a copy of what .dockerignore lets through.
func TestDockerfileBuildsAStaticProgram(t *testing.T) {
	t.Parallel()
	testserver.Require(t)
	dockerfile := strings.ReplaceAll(textOf(t, deployDir+"Dockerfile"), "\\\n", "")
	find := func(text, pattern string) string {
		t.Helper()
		match := regexp.MustCompile("(?m)" + pattern).FindStringSubmatch(text)
		if match == nil {
			t.Fatalf("nothing matches %s in:\n%s", pattern, text)
		}
		return match[1]
	}
	if image, module := find(dockerfile, ` golang:(\S+)`), find(textOf(t, repoDir+"go.mod"), `^go (\d+\.\d+)`); image != module {
		t.Errorf("the image has Go %s, and the module needs %s", image, module)
	}
	find(dockerfile, `^USER ([1-9]\d*):`)

	context, out := t.TempDir(), t.TempDir()
	for line := range strings.Lines(textOf(t, repoDir+".dockerignore")) {
		name, kept := strings.CutPrefix(strings.TrimSpace(line), "!")
		if !kept {
			continue
		}
		info, err := os.Stat(repoDir + name)
		if must(t, err); info.IsDir() {
			must(t, os.CopyFS(filepath.Join(context, name), os.DirFS(repoDir+name)))
		} else {
			write(t, filepath.Join(context, name), textOf(t, repoDir+name))
		}
	}
	_, err := os.Stat(filepath.Join(context, find(dockerfile, `^COPY --from=build /src/(\S+)`)))
	must(t, err)

	script := find(dockerfile, `^RUN (?:--mount=\S+\s+)*(.*go build.*)`)
	build := exec.Command("sh", "-c", strings.ReplaceAll(script, " /out/", ` "$OUT"/`))
	build.Dir = context
	build.Env = append(os.Environ(), "OUT="+out, "TARGETOS=linux", "TARGETARCH="+runtime.GOARCH, "VERSION=1.2.3-test")
	output(t, build)

	program := filepath.Join(out, find(dockerfile, `^ENV PATH=(\S+)`), find(dockerfile, `^ENTRYPOINT \["(\w+)"\]`))
	file, err := elf.Open(program)
	must(t, err)
	defer file.Close()
	if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the program needs a dynamic linker, which the image lacks")
	}
	if runtime.GOOS == "linux" {
		find(output(t, exec.Command(program, "version")), `(1\.2\.3-test)`)
	}
}
