package deploy

import (
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// examples returns the release of deploy/kubernetes, and the applications beside it.
func examples(t *testing.T, values ...string) *namespace {
	t.Helper()
	n := render(t, append([]string{textOf(t, deployDir+"kubernetes/values.yaml")}, values...)...)
	return n.add(t, textOf(t, deployDir+"kubernetes/front.yaml")).add(t, textOf(t, deployDir+"kubernetes/envoy.yaml"))
}

func TestExamplesFitTheChart(t *testing.T) {
	t.Parallel()
	n := examples(t)
	checkWorkloads(t, n)

	target := n.first(t, "Deployment", "app-with-envoy", "app").flag("--xds")
	host, port, _ := strings.Cut(target, ":")
	if n.get(t, "Service", host).Spec.Ports[0].Port != port {
		t.Errorf("no Service is at %s", target)
	}
	for app, addr := range map[string]string{
		"app-with-front": n.first(t, "Deployment", "app-with-front", "app").settings(t).Listen,
		"app-with-envoy": n.first(t, "Deployment", "portside-xds", "xds").flag("--envoy-listen"),
	} {
		if url := n.get(t, "Deployment", app).Spec.Template.Spec.Containers[0].Env[0].Value; url != "redis://"+addr {
			t.Errorf("%s connects to %s, and not to %s", app, url, addr)
		}
	}
}

func TestNetworkPolicyAdmitsOnlyWhoNeedsIt(t *testing.T) {
	t.Parallel()
	n := examples(t)
	pods := map[string]*pod{"stranger": {}}
	for _, o := range n.objects {
		if o.Spec.Template != nil {
			pods[o.Metadata.Name] = o.Spec.Template
		}
	}
	for target, want := range map[string][]string{
		"portside:7380":      {"portside", "app-with-front"},
		"portside:6380":      {"app-with-envoy"},
		"portside:9380":      {"portside", "portside-xds"},
		"portside-xds:18000": {"app-with-envoy"},
	} {
		host, port, _ := strings.Cut(target, ":")
		for name, from := range pods {
			if got := n.admits(from, pods[host], port); got != slices.Contains(want, name) {
				t.Errorf("%s is admitted to %s: %v", name, target, got)
			}
		}
	}
}

func TestIstioPoliciesFitTheChart(t *testing.T) {
	t.Parallel()
	policies := textOf(t, deployDir+"istio/policies.yaml")
	n := render(t, textOf(t, deployDir+"istio/values.yaml")).add(t, policies)
	owners := n.get(t, "StatefulSet", "portside")
	account := n.get(t, "ServiceAccount", owners.Spec.Template.Spec.ServiceAccountName).Metadata
	for _, kind := range []string{"PeerAuthentication", "AuthorizationPolicy"} {
		if o := n.get(t, kind, "portside"); o.Metadata.Namespace != owners.Metadata.Namespace || !o.Spec.Selector.selects(owners.Spec.Template.Metadata.Labels) {
			t.Errorf("the %s does not cover the owners", kind)
		}
	}
	peer := n.first(t, "StatefulSet", "portside", "portside-0").settings(t).Sidecars[0].Peer
	for _, want := range []string{"/ns/" + account.Namespace + "/sa/" + account.Name + "]", strconv.Quote(portOf(peer))} {
		if !strings.Contains(policies, want) {
			t.Errorf("the policies do not name %s", want)
		}
	}
}

// The steps of the upgrade are in the order of Helm and the StatefulSet's controller.
func TestExamplesServeAcrossAnUpgrade(t *testing.T) {
	t.Parallel()
	before, after := examples(t, "replicas: 2"), examples(t, "{replicas: 3, config: {mode: eiger}}")
	after.ca = before.ca
	l := newLoopback(t)
	for _, url := range parse[struct{ Stores []string }](t, before.get(t, "ConfigMap", "portside").Data["portside.yaml"]).Stores {
		testserver.RedisAt(t, strings.TrimPrefix(l.store(url), "redis://"), "--requirepass", password)
	}
	startOwner := func(n *namespace, ordinal int) *launch.Sidecar {
		name := "portside-" + strconv.Itoa(ordinal)
		return l.start(name, n.first(t, "StatefulSet", "portside", name))
	}
	owners := []*launch.Sidecar{startOwner(before, 0), startOwner(before, 1)}
	front := l.start("app", before.first(t, "Deployment", "app-with-front", "app"))
	testserver.WaitReady(t, owners[0], owners[1], front)
	for _, p := range []*probe{
		before.get(t, "StatefulSet", "portside").Spec.Template.Spec.Containers[0].Readiness,
		before.get(t, "StatefulSet", "portside").Spec.Template.Spec.Containers[0].Liveness,
		before.get(t, "Deployment", "app-with-front").Spec.Template.Spec.InitContainers[0].Startup,
		before.get(t, "Deployment", "app-with-front").Spec.Template.Spec.InitContainers[0].Liveness,
	} {
		must(t, front.Await(func() error { _, err := front.Get(p.HTTPGet.Path); return err }))
	}
	// One key is on each of three shards.
	must(t, front.Await(func() error { return client(t, front.Addr).MSet(t.Context(), "a", 1, "b", 2, "c", 3).Err() }))
	wantKeys := func(p *launch.Process, addr string) {
		t.Helper()
		var got []any
		c := client(t, addr)
		must(t, p.Await(func() (err error) { got, err = c.MGet(t.Context(), "a", "b", "c").Result(); return err }))
		if !slices.Equal(got, []any{"1", "2", "3"}) {
			t.Errorf("%s answers %v", p, got)
		}
	}

	control := before.first(t, "Deployment", "portside-xds", "xds")
	l.start("xds", control)
	envoy, envoyAddr := startEnvoy(t, l, before), l.addr("envoy", control.flag("--envoy-listen"))
	wantKeys(envoy, envoyAddr)

	hook := after.get(t, "Job", "portside-apply").Metadata.Annotations["helm.sh/hook"]
	if !strings.Contains(hook, "pre-upgrade") {
		t.Fatalf("the Job runs at %q", hook)
	}
	l.run(t.TempDir(), after.first(t, "Job", "portside-apply", "apply"))
	testserver.WaitReady(t, startOwner(after, 2))
	for ordinal, old := range slices.Backward(owners) {
		must(t, old.Signal(syscall.SIGTERM))
		_, err := old.Wait(time.Minute)
		must(t, err)
		testserver.WaitReady(t, startOwner(after, ordinal))
	}
	wantKeys(front.Process, front.Addr)
	wantKeys(envoy, envoyAddr)
}

func startEnvoy(t *testing.T, l *loopback, n *namespace) *launch.Process {
	t.Helper()
	root, app := t.TempDir(), n.get(t, "Deployment", "app-with-envoy").Spec.Template
	l.run(root, n.process(t, app, app.Spec.InitContainers[0], "app"))
	program, err := launch.EnvoyPath()
	must(t, err)
	p := n.process(t, app, app.Spec.InitContainers[1], "app")
	return testserver.Start(t, exec.Command(program, p.command(t, root, p.args...).Args[2:]...))
}

func client(t *testing.T, addr string) *redis.Client {
	c := redis.NewClient(&redis.Options{Addr: addr})
	t.Cleanup(func() { _ = c.Close() })
	return c
}
