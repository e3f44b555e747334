package deploy

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/portside-db/portside/internal/testserver"
)

const (
	chartDir = deployDir + "helm/portside"

	leastValues = `
image: {repository: example.com/portside, tag: "1"}
config: {stores: ["redis://redis:6379"], insecure_peers: true}`
)

var helmPath = sync.OnceValues(func() (string, error) {
	cmd := exec.Command("make", "--silent", "--no-print-directory", "-f", "Makefile", "-f", "-", "helm-path")
	cmd.Dir, cmd.Stdin = repoDir, strings.NewReader("helm-path: ; @echo $(HELM_DIR)/helm\n")
	out, err := cmd.Output()
	if err != nil {
		return "", err
	}
	// The cache of go test notices what the test lists, but not what Helm reads.
	err = filepath.WalkDir(chartDir, func(_ string, _ fs.DirEntry, err error) error { return err })
	return strings.TrimSpace(string(out)), err
})

// helm prepares a run of Helm with the chart and these values, of which later ones win.
func helm(t *testing.T, args []string, values ...string) *exec.Cmd {
	t.Helper()
	testserver.Require(t)
	path, err := helmPath()
	must(t, err)
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("no Helm (make helm installs it): %v", err)
	}
	cmd := exec.Command(path, append(args, chartDir, "--namespace", "default")...)
	for _, text := range values {
		cmd.Args = append(cmd.Args, "--values", write(t, filepath.Join(t.TempDir(), "values.yaml"), text))
	}
	cmd.Env = []string{"HOME=" + t.TempDir()}
	return cmd
}

func render(t *testing.T, values ...string) *namespace {
	t.Helper()
	n := &namespace{ca: testserver.NewCA(t)}
	return n.add(t, output(t, helm(t, []string{"template", "portside"}, values...)))
}

func TestChartRenders(t *testing.T) {
	t.Parallel()
	paths, err := filepath.Glob("testdata/*.yaml")
	must(t, err)
	sets := map[string]string{"least": leastValues}
	for _, path := range append(paths, deployDir+"kubernetes/values.yaml", deployDir+"istio/values.yaml") {
		sets[strings.TrimPrefix(path, deployDir)] = textOf(t, path)
	}
	for name, values := range sets {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			output(t, helm(t, []string{"lint", "--strict"}, values))
			checkWorkloads(t, render(t, values))
		})
	}
}

func TestChartNamesFollowTheRelease(t *testing.T) {
	t.Parallel()
	n := &namespace{ca: testserver.NewCA(t)}
	n.add(t, output(t, helm(t, []string{"template", "orders"}, leastValues, "xds: {enabled: true, insecure: true}")))
	for _, o := range n.objects {
		if !strings.HasPrefix(o.Metadata.Name, "orders-portside") {
			t.Errorf("%s %s would clash with that of another release", o.Kind, o.Metadata.Name)
		}
	}
	checkWorkloads(t, n)
	for _, release := range []string{"1st", "a.b", strings.Repeat("a", 44)} {
		wantRefusal(t, helm(t, []string{"template", release}, leastValues), "choose a release name")
	}
}

func TestChartSetsGoMemoryLimit(t *testing.T) {
	t.Parallel()
	for limit, want := range map[string]string{
		"1Gi": "858993459", "2.5Gi": "2147483648", "500M": "400000000", "2000000000": "1600000000", "null": "off",
	} {
		n := render(t, leastValues, "resources: {limits: {memory: "+limit+"}}")
		if env := n.first(t, "StatefulSet", "portside", "portside-0").env; !slices.Contains(env, "GOMEMLIMIT="+want) {
			t.Errorf("a limit of %s gives %v, want %s", limit, env, want)
		}
	}
}

func TestChartRefusesBadValues(t *testing.T) {
	t.Parallel()
	const cql = "config: {stores: [scylla://db]}\n"
	for _, c := range [][2]string{
		{`image: {tag: ""}`, "no image is published"},
		{"config: {stores: []}", "set config.stores"},
		{`config: {stores: ["redis://:secret@redis"]}`, "credentials in a ConfigMap"},
		{"config: {insecure_peers: false}", "exactly one of secrets.peersTLS"},
		{"secrets: {peersTLS: peers}", "exactly one of secrets.peersTLS"},
		{`config: {insecure_peers: "false"}`, "insecure_peers"},
		{"config: {mode: fast}", "/config/mode"},
		{"config: {sidecars: []}", "remove config.sidecars"},
		{"config: {drain_timeout: 1m}", "drainSeconds"},
		{"config: {auth: {password: secret}}", "secrets.clientsPassword"},
		{"config: {auth.password: secret}", "auth.password"},
		{"config: {store_auth: {user: portside}}", "needs secrets.storePassword"},
		{"config: {tls: {peers: {ca_file: ca.pem}}}", "takes only server_name"},
		{"env: [{name: PORTSIDE_MODE, value: simple}]", "set it under config"},
		{"env: [{name: GOMEMLIMIT, value: 1GiB}]", "resources.limits.memory"},
		{"secrets: {clientsCA: ca}", "needs secrets.clientsTLS"},
		{"secrets: {storeCA: ca}", "need config.stores with TLS"},
		{`secrets: {storePassword: "a: b"}`, "storePassword"},
		{cql + "secrets: {clientsPassword: password}", "is for Redis"},
		{cql + "secrets: {storePassword: password}", "needs config.store_auth.user"},
		{"xds: {enabled: true}", "exactly one of secrets.xdsTLS"},
		{"xds: {serverName: owners}", "needs secrets.clientsTLS"},
		{"resources: {limits: {memory: 1GB}}", "is not a size"},
		{"networkPolicy: {fronts: [{}]}", "/networkPolicy/fronts/0"},
		{"replicas: 0", "/replicas"},
		{"replica: 2", "replica"},
	} {
		wantRefusal(t, helm(t, []string{"template", "portside"}, leastValues, c[0]), c[1])
	}
}

func wantRefusal(t *testing.T, cmd *exec.Cmd, cause string) {
	t.Helper()
	if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), cause) {
		t.Errorf("want an error with %q, got %v:\n%s", cause, err, out)
	}
}
