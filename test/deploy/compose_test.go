package deploy

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

type service struct {
	Build                   *struct{ Context, Dockerfile string }
	Command, Ports, Volumes []string
	Environment             map[string]string
	DependsOn               map[string]struct{ Condition string } `yaml:"depends_on"`
	Healthcheck             struct{ Test []string }
}

func TestCompose(t *testing.T) {
	t.Parallel()
	const dir = deployDir + "compose"
	file := parse[struct {
		Services map[string]service
		Volumes  map[string]any
	}](t, textOf(t, dir+"/compose.yaml"))

	processes := map[string]process{}
	for name, s := range file.Services {
		p := process{args: s.Command, files: map[string]string{}}
		for key, value := range s.Environment {
			p.env = append(p.env, key+"="+value)
		}
		for _, volume := range s.Volumes {
			parts := strings.Split(volume, ":")
			if _, named := file.Volumes[parts[0]]; named {
				p.files[parts[1]+"/"] = parts[0]
			} else {
				p.files[parts[1]] = textOf(t, filepath.Join(dir, parts[0]))
			}
		}
		processes[name] = p
		for _, port := range s.Ports {
			if !strings.HasPrefix(port, "127.0.0.1:") {
				t.Errorf("%s publishes %s beyond loopback", name, port)
			}
		}
		for other, need := range s.DependsOn {
			if dependency, ok := file.Services[other]; !ok || need.Condition == "service_healthy" && dependency.Healthcheck.Test == nil {
				t.Errorf("%s waits in vain for %s", name, other)
			}
		}
		if s.Build != nil {
			_, err := os.Stat(filepath.Join(dir, s.Build.Context, s.Build.Dockerfile))
			must(t, err)
			p.check(t)
		}
	}

	control, bootstrap, envoy := processes["xds"], processes["bootstrap"], processes["envoy"]
	given := control.settings(t)
	if len(given.Sidecars) < 2 {
		t.Errorf("the roster is %v", given.Sidecars)
	}
	for _, entry := range given.Sidecars {
		host, _, _ := strings.Cut(entry.Peer, ":")
		s, p := file.Services[host], processes[host]
		if p.flag("--name") != entry.Name {
			t.Fatalf("the service %s is not the sidecar %s", host, entry.Name)
		}
		if portOf(s.Ports[0]) != portOf(given.Admin) || !slices.Contains(s.Healthcheck.Test, "127.0.0.1:"+portOf(given.Admin)) {
			t.Errorf("%s does not publish and check its admin port", host)
		}
		output(t, p.command(t, t.TempDir(), append(s.Healthcheck.Test[2:], "--help")...))
	}
	if got, want := bootstrap.flag("--xds"), "xds:"+portOf(control.flag("--listen")); got != want {
		t.Errorf("Envoy looks for the control plane at %s, and not at %s", got, want)
	}
	if got, want := control.flag("--envoy-listen"), "0.0.0.0:"+portOf(file.Services["envoy"].Ports[0]); got != want {
		t.Errorf("Envoy listens on %s, and not on %s", got, want)
	}
	writtenDir, written := filepath.Split(bootstrap.flag("--output"))
	readDir, read := filepath.Split(envoy.flag("--config-path"))
	if volume := envoy.files[readDir]; volume == "" || volume != bootstrap.files[writtenDir] || read != written {
		t.Error("Envoy does not read the file that bootstrap writes")
	}
}
