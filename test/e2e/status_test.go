package e2e

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/status"
	"github.com/portside-db/portside/internal/testserver"
)

func TestStatusFollowsADeployment(t *testing.T) {
	t.Parallel()
	shards := []*testserver.Server{testserver.Redis(t), testserver.Redis(t)}
	p := newPlan(t, []string{"redis://" + shards[0].Addr, "redis://" + shards[1].Addr}, 3).owning(nil, nil, []int{})
	sidecars := p.serveAll(t)
	a, b, standby, front := sidecars[0], sidecars[1], sidecars[2], sidecars[3]
	text := textOf(t, p.file(t))
	for i, entry := range p.roster {
		text = strings.Replace(text, "name: "+entry.Name+"\n", "name: "+entry.Name+"\n    admin: "+sidecars[i].Admin+"\n", 1)
	}
	file := textFile(t, text)
	table := func(code int, args ...string) string {
		return strings.Join(strings.Fields(run(t, code, append([]string{"status", "--timeout", "1m"}, args...)...)), " ")
	}
	report := func(code int, args ...string) (r status.Report) {
		must(t, json.Unmarshal([]byte(table(code, append(args, "--json")...)), &r))
		return r
	}

	out := table(0, "--config", file)
	for _, want := range []string{"mode port. All keys are served.", " 0 a a ", " 1 b b ", "/32.0MiB", "c " + standby.Admin + " ready"} {
		wantText(t, out, want)
	}
	r := report(0, "--admin", front.Admin+","+b.Admin)
	if !r.Serving || r.Deployment != p.deployment || r.Shares[0].Owner != "a" || r.Shares[0].Held != nil || r.Shares[1].Held.LeaseLeftSeconds <= 0 {
		t.Errorf("a front and one owner gave %+v", r)
	}
	out = run(t, 0, "apply", "--config", file)
	wantText(t, out, "In force for deployment "+p.deployment+": mode port.")
	wantText(t, out, "Sidecar c at "+p.roster[2].Peer+" is a standby.")

	b.Kill()
	awaitSuccessor(t, 1, a, standby)
	wantText(t, table(0, "--config", file), "Sidecar b does not answer: dial tcp "+b.Admin)
	r = report(0, "--config", file)
	if moved := r.Shares[1]; moved.Home != "b" || moved.Owner == "b" || moved.Held == nil || r.Sidecars[1].Error == "" {
		t.Errorf("after a take-over: %+v", r)
	}
	wantText(t, table(2, "--admin", b.Admin), "no sidecar answered")

	shards[0].Kill()
	awaitText(t, a.Process, readiness(a), shards[0].Addr)
	out = table(1, "--config", file)
	for _, want := range []string{"Some keys cannot be served.", "Shards 0 cannot be served: ", "Sidecar a is not ready: ", shards[0].Addr} {
		wantText(t, out, want)
	}
	if report(1, "--config", file).Serving {
		t.Error("the JSON says that all keys are served")
	}
}
