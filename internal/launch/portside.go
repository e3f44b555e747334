package launch

import (
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/config"
)

const (
	maxPageBytes = 4 << 20
	pageTimeout  = 10 * time.Second
)

// Build compiles portside into dir and returns its path. The working directory
// must be inside the module.
func Build(dir string, flags ...string) (string, error) {
	binary := filepath.Join(dir, "portside")
	// Unlike go build, go run caches what it links, so that all callers share one link.
	args := slices.Concat([]string{"run", "-buildvcs=false", "-exec", "cp"}, flags,
		[]string{"github.com/portside-db/portside/cmd/portside", binary})
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return "", err
	}
	if out, err := exec.Command("go", args...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("building portside: %w\n%s", err, out)
	}
	return binary, nil
}

// Roster returns up to 26 sidecars, named a, b, c and so on, on free addresses.
func Roster(size int) ([]config.Sidecar, error) {
	roster := make([]config.Sidecar, size)
	for i := range roster {
		s := &roster[i]
		s.Name = string(rune('a' + i))
		for _, addr := range []*string{&s.Listen, &s.Peer, &s.Admin} {
			var err error
			if *addr, err = FreeAddr(); err != nil {
				return nil, err
			}
		}
	}
	return roster, nil
}

// WriteConfig writes a configuration file for a roster over stores, each a
// URL or the address of a Redis shard. It is a deployment of its own. settings are more lines for the file.
func WriteConfig(path string, stores []string, roster []config.Sidecar, settings ...string) error {
	var b strings.Builder
	fmt.Fprintf(&b, "deployment: %s\nstores:\n", rand.Text())
	for _, store := range stores {
		if !strings.Contains(store, "://") {
			store = "redis://" + store
		}
		fmt.Fprintf(&b, "  - %s\n", store)
	}
	b.WriteString("sidecars:\n")
	for _, s := range roster {
		fmt.Fprintf(&b, "  - {name: %s, listen: %q, peer: %q, admin: %q}\n", s.Name, s.Listen, s.Peer, s.Admin)
	}
	b.WriteString(strings.Join(settings, "\n"))
	return os.WriteFile(path, []byte(b.String()), 0o600)
}

// Sidecar is a running portside serve.
type Sidecar struct {
	*Process
	Addr, Admin string
}

// Serve starts portside serve. It does not wait, since a sidecar may need its
// peers before it is ready.
func Serve(binary, listen, admin string, args ...string) (*Sidecar, error) {
	p, err := Start(Command(binary, append([]string{"serve", "--listen", listen, "--admin", admin}, args...)...))
	if err != nil {
		return nil, err
	}
	return &Sidecar{p, listen, admin}, nil
}

// Restart kills the sidecar, if it still runs, and starts another with the same
// arguments and addresses. It does not wait.
func (s *Sidecar) Restart() (*Sidecar, error) {
	s.Kill()
	p, err := Start(Command(s.cmd.Path, s.cmd.Args[1:]...))
	if err != nil {
		return nil, err
	}
	return &Sidecar{p, s.Addr, s.Admin}, nil
}

// WaitReady waits until /readyz answers 200.
func (s *Sidecar) WaitReady() error {
	return s.Await(func() error {
		_, err := s.Get("/readyz")
		return err
	})
}

// Get returns a page of the admin port. Any status but 200 is an error.
func (s *Sidecar) Get(path string) (string, error) {
	client := http.Client{Timeout: pageTimeout, Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true}}
	response, err := client.Get("http://" + s.Admin + path)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxPageBytes))
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %s", path, response.Status, strings.TrimSpace(string(body)))
	}
	return string(body), err
}

// Metrics returns the samples of /metrics, keyed by name and labels as printed.
func (s *Sidecar) Metrics() (map[string]float64, error) {
	page, err := s.Get("/metrics")
	if err != nil {
		return nil, err
	}
	samples := map[string]float64{}
	for line := range strings.Lines(page) {
		space := strings.LastIndexByte(line, ' ')
		if space < 0 || line[0] == '#' {
			continue
		}
		if samples[line[:space]], err = strconv.ParseFloat(strings.TrimSpace(line[space:]), 64); err != nil {
			return nil, fmt.Errorf("/metrics: %q: %w", line, err)
		}
	}
	return samples, nil
}
